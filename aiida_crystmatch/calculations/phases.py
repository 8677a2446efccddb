"""The two phases of a candidate as structures, to be relaxed once for all its bands."""

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.barriers.ends import between_crystals, relaxed_crystal
from aiida_crystmatch.barriers.phases import judge_phases
from aiida_crystmatch.data import CandidateData
from aiida_crystmatch.data.structures import structure_from_node, structure_to_node
from aiida_crystmatch.matching import CSM
from aiida_crystmatch.settings import PHASES


@calcfunction
def extract_phases(candidate: CandidateData) -> dict[str, orm.StructureData]:
    """The primitive cells of a candidate's phases, as `initial` and `final`."""
    crystals = zip(PHASES, candidate.get_crystals(), strict=True)
    return {phase: structure_to_node(crystal.to_structure(), keep_labels=True) for phase, crystal in crystals}


@calcfunction
def examine_phases(initial: orm.Dict, final: orm.Dict, coexistence: orm.Dict | None = None) -> dict[str, orm.Dict]:
    """The `verdict` on the reports of both phases' relaxations, and the `quality` of their calculator."""
    verdict = judge_phases(
        initial.get_dict(), final.get_dict(), None if coexistence is None else coexistence.get_dict()
    )
    return {"verdict": orm.Dict(verdict)} | ({"quality": orm.Dict(verdict["quality"])} if verdict["quality"] else {})


def between_relaxed(csm: CSM, initial: orm.StructureData | None, final: orm.StructureData | None) -> CSM:
    """The same match between the relaxed forms of `extract_phases`."""
    phases = zip((csm.slm.initial, csm.slm.final), (initial, final), strict=True)
    relaxed = [
        relaxed_crystal(crystal, None if node is None else structure_from_node(node)) for crystal, node in phases
    ]
    return between_crystals(csm, *relaxed)
