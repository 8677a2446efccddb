"""What an adapter provides, and how one is found."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any

from aiida import orm
from aiida.common import exceptions
from aiida.engine import Process
from aiida.plugins import WorkflowFactory
from aiida.plugins.entry_point import get_entry_point_names, load_entry_point

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.barriers.verdict import BandResult
from aiida_crystmatch.engine.calculators import CalculatorChoice
from aiida_crystmatch.errors import ParameterError

GROUP = "aiida_crystmatch.neb_adapters"
DEFAULT_ADAPTER = "crystmatch.ssneb"


class NebAdapter(ABC):
    """Joins one NEB work chain to `BarriersWorkChain`. No method stores a node or runs a process.

    `inputs` are always what the user gave in the namespace `neb`.
    """

    workflow: str  #: the work chain's entry point
    applies_load = False  #: whether the work chain heeds `Band.load`

    @property
    def process_class(self) -> type[Process]:
        try:
            return WorkflowFactory(self.workflow)  # type: ignore[return-value]
        except exceptions.EntryPointError:
            raise ParameterError(f"the work chain {self.workflow} is not installed; install its plugin.") from None

    @abstractmethod
    def prepare(self, band: Band) -> dict[str, orm.Data]:
        """New nodes that hold the starting band in the work chain's own form; raise `CrystMatchError` to refuse it."""

    @abstractmethod
    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        """The work chain's full inputs, from the nodes of `prepare`. `inputs` is a copy and may be changed."""

    @abstractmethod
    def collect(self, node: orm.ProcessNode) -> dict[str, orm.Data]:
        """The stored nodes that hold the result of a work chain that has ended; none if it failed."""

    @abstractmethod
    def read(self, band: Band, collected: Mapping[str, Any]) -> BandResult:
        """The result, from the starting band and the nodes of `collect`."""

    def relaxation_inputs(self, inputs: Mapping[str, Any]) -> dict[str, Any] | None:
        """The inputs of `RelaxCalculation` but for `structure`, if the bands are to start between relaxed phases."""
        return None

    def at_pressure(self, inputs: Mapping[str, Any], pressure: orm.Float) -> dict[str, Any]:
        """A copy of `inputs` with another pressure. An adapter that has `relaxation_inputs` must give one."""
        raise NotImplementedError

    def with_quality(self, inputs: dict[str, Any], quality: orm.Dict) -> dict[str, Any]:
        """The work chain's full inputs, with what those relaxations showed of the calculator, if it can use that."""
        return inputs

    def follows_paths(self, inputs: Mapping[str, Any]) -> bool:
        """Whether the work chain can verify another calculator's path as it is; see `Band.followed`."""
        return False

    def warn(self, band: Band) -> dict[str, str]:
        """A sentence for each flag that the method earns on this band."""
        return {}

    def check(self, inputs: Mapping[str, Any], elements: Collection[str]) -> None:  # noqa: B027
        """Raise `CrystMatchError` for what the work chain's own validation would let through."""

    def default_inputs(
        self, calculator: CalculatorChoice, elements: Collection[str], pressure: float, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        """`inputs` from the options of the command line."""
        raise ParameterError(f"the adapter of {self.workflow} takes its inputs only from a script; give `neb` there.")


def load_adapter(name: str) -> NebAdapter:
    """The adapter of an entry point, once its work chain is known to be installed."""
    if name not in (names := get_entry_point_names(GROUP)):
        raise ParameterError(f"{name!r} is no NEB adapter; choose from {', '.join(names)}.")
    adapter = load_entry_point(GROUP, name)()
    _ = adapter.process_class
    return adapter
