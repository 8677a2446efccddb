"""Results to draw."""

from dataclasses import replace

import numpy as np
from aiida import orm
from aiida.common import LinkType
from aiida.engine import ProcessState, run_get_node

from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.calculations.outcomes import MATCH_PROCESS
from aiida_crystmatch.calculations.ranking import rank_barriers
from aiida_crystmatch.data import BarrierData, CandidateData, CsmListData, structure_to_node
from aiida_crystmatch.matching import CSM, find_representatives, integers
from aiida_crystmatch.workflows.pressure_series import PressureSeriesWorkChain
from tests.support.crystals import structure
from tests.support.nodes import builder
from tests.support.workloads import CSCL, IRON, search

MARKUP = """</script><!--<img src=x onerror="document.title='run'"> & '$\\frac{$' {{ 7 * 7 }}"""
BUERGER, WTM = 0, 2  # their indices in `cscl`


def cscl():
    """The 67 representatives up to μ = 4, with all kinds of columns and two candidates."""
    inputs = {"max_multiplicity": 4, "max_rmss": 0.3, "orientation": "[001]||[110], [110]||[001]"}
    inputs |= {"criteria": ["path_space_group"], "selection": {"count": 2}}
    return run_get_node(builder(CSCL, elastic=True, **inputs)).node


def series(max_multiplicity=2):
    """CsCl with its final phase squeezed, which takes some gradients past the limit."""
    volumes = (1.0, 0.9, 0.75)
    finals = [structure(CSCL[1]) for _ in volumes]
    finals = [
        structure_to_node(final.scale_lattice(final.volume * v)) for final, v in zip(finals, volumes, strict=True)
    ]
    initials = [structure_to_node(structure(CSCL[0]))] * 3
    limits = {"max_multiplicity": max_multiplicity, "max_rmss": 0.276}
    return run_get_node(
        PressureSeriesWorkChain.get_builder_from_protocol([0, 5, 20], initials, finals, overrides=limits)
    ).node


def many_matches(count):
    """Rows of CsCl up to μ = 2 over and over, with random distances."""
    rng = np.random.default_rng(0)
    matches = find_representatives(search(CSCL, max_multiplicity=2, max_rmss=0.3))
    matches = matches[rng.integers(len(matches), size=count)]
    return replace(matches, distance=rng.uniform(0.1, 2, count) + 0.3 / matches.rmss)


def long_match(side):
    """Bain's match in side³ cells, with two atoms changing places, so that the period is no shorter."""
    bain = find_representatives(search(IRON, max_multiplicity=1, max_rmss=0.16))[0].slm
    first, second = bain.supercells
    sites = integers.supercell_sites(side * np.eye(3, dtype=int), 1)
    ends = [np.column_stack([sites[:, 0], sites[:, 1:] @ cell.T]) for cell in (first, second)]
    ends[1][:2] = ends[1][1::-1].copy()
    return CSM.from_sites(bain.initial, bain.final, side * bain.supercells, *ends)


def with_bands(matches, converged, unconverged, failed):
    """A search whose three candidates, at these rows, came to these ends."""
    nodes = {f"candidate_match_{i}": CandidateData(matches[i], index=i) for i in (converged, unconverged, failed)}
    for index, height in ((converged, 30), (unconverged, 20)):
        nodes[f"barrier_match_{index}"] = BarrierData(
            Profile([0, 0.5, 1], [0, height, 5]),
            index=index,
            converged=index == converged,
            method="m",
            calculator=MARKUP,
        )
    failures = {f"match_{failed}": {"exit_code": "ERROR_FAILED", "message": MARKUP}}
    outputs = {name.replace("_match", "s__match"): node for name, node in nodes.items()}
    outputs |= {"ranking": rank_barriers(orm.Dict(failures), **nodes), "representatives": CsmListData(matches).store()}
    node = orm.WorkChainNode(process_type=MATCH_PROCESS)
    node.set_process_state(ProcessState.FINISHED)
    node.set_exit_status(0)
    node.store()
    for label, output in outputs.items():
        output.base.links.add_incoming(node, LinkType.RETURN, label)
    return node
