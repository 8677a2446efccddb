"""Where one barrier came from."""

from dataclasses import dataclass, field
from typing import Any

from aiida import orm
from aiida.common import LinkType

from aiida_crystmatch.calculations.outcomes import TASK_PROCESS
from aiida_crystmatch.data import BarrierData, CandidateData, ElasticTensorData
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.settings import PHASES

_ENUMERATIONS = ("aiida.calculations:crystmatch.enumerate_slms", "aiida.calculations:crystmatch.search_at_once")
_PSEUDOS = ("pseudos", "potential")  # the namespaces of our job and aiida-quantumespresso, and of aiida-vasp


@dataclass(frozen=True)
class BarrierOrigin:
    """The nodes behind a barrier. What the graph does not hold is None or empty."""

    barrier: BarrierData
    candidate: CandidateData | None
    structures: dict[str, orm.StructureData]  #: "initial" and "final", as the search took them
    tensors: dict[str, ElasticTensorData]  #: likewise
    job: orm.CalcJobNode | None  #: the last job of the band
    calculator: str
    parameters: dict[str, Any]  #: those of the calculator, or of the job if it runs no ASE calculator
    files: dict[str, orm.SinglefileData]  #: what the calculator read, by file name
    pseudopotentials: dict[str, orm.Data]  #: by element
    codes: list[orm.AbstractCode]
    minima: list[orm.StructureData] = field(default_factory=list)  #: one for each of `barrier.minima`


def trace_barrier(barrier: orm.Node | int | str) -> BarrierOrigin:
    """The match, structures, tensors, calculator and pseudopotentials of a `BarrierData`; a pk or a UUID will do."""
    barrier = barrier if isinstance(barrier, orm.Node) else orm.load_node(barrier)
    if not isinstance(barrier, BarrierData):
        raise ParameterError(f"node {barrier.pk} is a {type(barrier).__name__}; give a BarrierData.")
    recorded = _inputs(barrier.creator)
    candidate = recorded.pop("candidate", None)
    searched = _inputs(_enumeration(candidate))
    creators: list[Any] = [node.creator for node in recorded.values() if node.creator is not None]
    bands = [node for node in creators if isinstance(node, orm.CalcJobNode) or node.process_type == TASK_PROCESS]
    band: Any = max(bands, key=lambda node: node.pk or 0, default=None)
    job = band.inputs.retrieved.creator if isinstance(band, orm.CalcFunctionNode) else band
    inputs = _inputs(job)
    places = {label: ["", *label.split("__")][-2:] for label in inputs}
    ours = "calculator__name" in inputs
    parameters = next(
        (
            inputs[name]
            for name in (["calculator__parameters"] if ours else ["pw__parameters", "parameters"])
            if name in inputs
        ),
        None,
    )
    return BarrierOrigin(
        barrier=barrier,
        candidate=candidate,
        structures={phase: searched[phase] for phase in PHASES if phase in searched},
        tensors={phase: searched[f"{phase}_elastic"] for phase in PHASES if f"{phase}_elastic" in searched},
        job=job,
        calculator=barrier.calculator,
        parameters={} if parameters is None else parameters.get_dict(),
        files={node.filename: node for label, node in inputs.items() if places[label][0] == "files"},
        pseudopotentials={places[label][1]: node for label, node in inputs.items() if places[label][0] in _PSEUDOS},
        codes=[node for node in inputs.values() if isinstance(node, orm.AbstractCode)],
        minima=[] if band is None or "minima" not in band.outputs else _in_order(band.outputs.minima),
    )


def _in_order(minima: Any) -> list[orm.StructureData]:
    return [minima[name] for name in sorted(minima, key=lambda name: int(name.removeprefix("image_")))]


def _inputs(process: orm.Node | None) -> dict[str, Any]:
    links = [] if process is None else process.base.links.get_incoming(link_type=LinkType.INPUT_CALC).all()
    return {link.link_label: link.node for link in sorted(links, key=lambda link: link.link_label)}


def _enumeration(node: orm.Data | None) -> orm.Node | None:
    """The search for SLMs from which a match descends, by way of the lists that hold it."""
    while node is not None and node.creator is not None and node.creator.process_type not in _ENUMERATIONS:
        lists = [source for source in _inputs(node.creator).values() if hasattr(type(source), "limits")]
        node = lists[0] if lists else None
    return None if node is None else node.creator
