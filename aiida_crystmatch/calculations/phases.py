"""The two phases of a candidate as structures, to be relaxed once for all its bands."""

from dataclasses import replace

from aiida import orm
from aiida.engine import calcfunction

from aiida_crystmatch.data import CandidateData
from aiida_crystmatch.data.structures import structure_from_node, structure_to_node
from aiida_crystmatch.matching import CSM, Crystal
from aiida_crystmatch.paths.findings import stayed_in_place
from aiida_crystmatch.settings import PHASES


@calcfunction
def extract_phases(candidate: CandidateData) -> dict[str, orm.StructureData]:
    """The primitive cells of a candidate's phases, as `initial` and `final`."""
    crystals = zip(PHASES, candidate.get_crystals(), strict=True)
    return {phase: structure_to_node(crystal.to_structure(), keep_labels=True) for phase, crystal in crystals}


def between_relaxed(csm: CSM, initial: orm.StructureData | None, final: orm.StructureData | None) -> CSM:
    """The same mapping of atoms between the relaxed forms of `extract_phases`; its strain and distance are stale."""
    slms = csm.slm.as_list
    slms = replace(slms, initial=_relaxed(slms.initial, initial), final=_relaxed(slms.final, final))
    return replace(csm, slm=slms[0])


def _relaxed(crystal: Crystal, node: orm.StructureData | None) -> Crystal:
    """A phase that slid into another setting stays as it was, so that its bands find that and say so."""
    structure = None if node is None else structure_from_node(node)
    if structure is None or not stayed_in_place(crystal.to_structure(), structure):
        return crystal
    return replace(crystal, lattice=structure.lattice.matrix, positions=structure.frac_coords)
