"""Every column of the tables: its name, how it is shown, and which tables have it. It imports nothing heavy."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum, auto


class Group(Enum):
    """Where a column comes from."""

    MATCH = auto()  #: every list of matches has it, as far as it has elastic tensors
    ORIENTATION = auto()  #: measured against an orientation relationship
    CRITERION = auto()  #: measured on request, by `analysis.criteria`
    PLANE = auto()  #: measured against a plane that is given
    LOAD = auto()  #: measured against a load that is given
    BARRIER = auto()  #: the height of a band, an attribute of `BarrierData`
    OUTCOME = auto()  #: how far that height can be trusted
    PATH = auto()  #: what else is known of a band, an attribute of `BarrierData`
    SETTLED = auto()  #: how much speaks for its being the lowest, an attribute of `BarrierData`
    SLOPE = auto()  #: how that height changes with pressure, an attribute of `BarrierData`
    SURVEY = auto()  #: what the rounds of a survey found
    REFINED = auto()  #: the barrier under a second calculator
    DOUBT = auto()  #: what speaks against a figure, in words
    PHASES = auto()  #: what the calculator made of both phases
    PLATE = auto()  #: measured where there are elastic tensors, and on request like a criterion
    FRONT = auto()  #: the figures of a moving front
    ORIGIN = auto()  #: stands beside a match in its node, or in the list of candidates
    PAIR = auto()  #: stands beside a match only in the table of a screening


@dataclass(frozen=True)
class Column:
    """`name` is that in a CSV file, a condition, and a node's attributes."""

    name: str
    group: Group | None = None  #: None for a column of the user's own
    symbol: str | None = None  #: its heading without the unit; the name by default
    unit: str | None = None
    format: str | None = None  #: as for `format`; by default four digits of a float
    quantity: str | None = None  #: its label on an axis, without the unit
    attribute: str | None = None  #: of a match and of a list of them, if it is not the name
    is_quantity: bool = True  #: False if its numbers only name something, so that they cannot colour a map

    @property
    def is_percentage(self) -> bool:
        return self.format is not None and self.format.endswith("%")

    @property
    def heading(self) -> str:
        return _with_unit(self.symbol or self.name, self.unit)

    @property
    def label(self) -> str:
        """On an axis, whose values are the column's times `factor`."""
        return _with_unit(self.quantity or self.name, "%" if self.is_percentage else self.unit)

    @property
    def factor(self) -> int:
        return 100 if self.is_percentage else 1


INDEX, MULTIPLICITY, RMSS, DISTANCE = "index", "multiplicity", "rmss", "distance_angstrom"
STRAIN_ENERGY, DEVIATION, SPACE_GROUP = "strain_energy_gpa", "deviation_deg", "path_space_group"
BARRIER, REVERSE_BARRIER = "barrier_mev_per_atom", "reverse_barrier_mev_per_atom"
STATUS, VERIFIED, FORCE_CALLS = "barrier_status", "verified", "force_calls"
PLANE_STRAIN, HABIT_DEVIATION = "plane_strain", "habit_deviation_deg"
ESTIMATE, ROUND, SAME_PATH = "estimate_mev_per_atom", "survey_round", "same_path_as"
REFINED, REFINED_STATUS = "refined_barrier_mev_per_atom", "refined_status"
ENTHALPY_DIFFERENCE = "enthalpy_difference_mev_per_atom"
FLAGS, BARRIER_NOTES, SURVEY_STATUS = "barrier_flags", "barrier_notes", "survey_status"
LOAD_WORK, ACTIVATION_VOLUME = "load_work_mev_per_atom", "activation_volume_angstrom3_per_atom"
PRESSURE, REFINED_PRESSURE = "pressure_gpa", "refined_pressure_gpa"
PLATE_ENERGY, PLATE_PLANE = "plate_energy_mev_per_atom", ("plate_h", "plate_k", "plate_l")
FRONT_PLANE, FRONT_STATUS, FRONT_NOTES, MISFIT = "front_plane", "front_status", "front_notes", "misfit_mev_per_atom"
#: The interface energy, and the barriers of the first layer and of growth: for each area, and in a layer each length.
PER_AREA = ("interface_mj_per_m2", "first_layer_mj_per_m2", "growth_mj_per_m2")
PER_LENGTH = ("interface_mev_per_angstrom", "first_layer_mev_per_angstrom", "growth_mev_per_angstrom")
#: What every table shows of a front.
OF_FRONT_FIRST = (FRONT_PLANE, MISFIT, PER_AREA[0], PER_AREA[2], PER_LENGTH[0], PER_LENGTH[2], FRONT_STATUS)
#: The columns that measure strain, the preferred one first.
STRAINS = (STRAIN_ENERGY, RMSS)

_COLUMNS = (
    Column(INDEX, Group.MATCH, is_quantity=False),
    Column(MULTIPLICITY, Group.MATCH, "μ", quantity="Multiplicity μ"),
    Column("period", Group.MATCH, is_quantity=False),
    Column(RMSS, Group.MATCH, "RMSS", None, ".2%", "Root-mean-square strain"),
    Column(DISTANCE, Group.MATCH, "d", "Å", ".4f", "Shuffle distance d", attribute="distance"),
    Column(STRAIN_ENERGY, Group.MATCH, "w", "GPa", ".4g", "Strain energy w", attribute="strain_energy"),
    Column(DEVIATION, Group.ORIENTATION, "deviation", "°", ".3f", "Deviation"),
    Column("bonds_broken", Group.CRITERION, quantity="Bonds broken per atom"),
    Column("bonds_formed", Group.CRITERION, quantity="Bonds formed per atom"),
    Column("closest_approach_angstrom", Group.CRITERION, quantity="Closest approach (Å)"),
    Column("max_displacement_angstrom", Group.CRITERION, quantity="Largest displacement (Å)"),
    Column(SPACE_GROUP, Group.CRITERION, "path symmetry", is_quantity=False),
    Column("lambda2_minus_1", Group.CRITERION, "λ₂ − 1", None, ".4f", "λ₂ − 1"),
    Column("lambda2_misfit", Group.CRITERION, "|λ₂ − 1|", None, ".4f", "|λ₂ − 1|"),
    *(Column(f"strain_{k}", Group.CRITERION, f"strain {k}", None, ".2%", f"Principal strain {k}") for k in (1, 2, 3)),
    Column(PLANE_STRAIN, Group.PLANE, "in plane", None, ".2%", "Strain within the plane"),
    Column(HABIT_DEVIATION, Group.PLANE, "habit plane off", "°", ".2f", "Deviation of the habit plane"),
    Column(LOAD_WORK, Group.LOAD, "load's work", "meV/atom", "z.2f", "Work of the load"),
    Column(BARRIER, Group.BARRIER, "barrier", "meV/atom", ".2f", "Barrier"),
    Column(REVERSE_BARRIER, Group.BARRIER, "reverse", None, ".2f", "Reverse barrier (meV/atom)"),
    Column(STATUS, Group.OUTCOME, "status"),
    Column(VERIFIED, Group.OUTCOME),
    Column("barrier_ev_per_cell", Group.PATH, "per cell", "eV", ".3f", "Barrier per cell"),
    Column("steps", Group.PATH, "steps", None, ".0f", "Steps of the path"),
    Column("largest_step_mev_per_atom", Group.PATH, "largest step", None, ".2f", "Largest step (meV/atom)"),
    Column(FORCE_CALLS, Group.PATH, "calls", None, ".0f", "Force calls"),
    Column(ESTIMATE, Group.SURVEY, "estimate", "meV/atom", ".1f", "Estimated barrier"),
    Column(ROUND, Group.SURVEY, "round", None, ".0f", "Last round"),
    Column(SAME_PATH, Group.SURVEY, "same as", None, ".0f", is_quantity=False),
    Column(REFINED, Group.REFINED, "refined", "meV/atom", ".2f", "Refined barrier"),
    Column(FLAGS, Group.DOUBT, "flags"),
    *(Column(name, Group.DOUBT) for name in (BARRIER_NOTES, SURVEY_STATUS, REFINED_STATUS)),
    Column("times_found", Group.SETTLED, "found", None, ".0f", "Climbs that ended on the saddle"),
    Column("vain_detours", Group.SETTLED, "detours", None, ".0f", "Attempts at a lower path"),
    Column(ACTIVATION_VOLUME, Group.SLOPE, "ΔV‡", "Å³/atom", "+z.3f", "Activation volume"),
    Column(ENTHALPY_DIFFERENCE, Group.PHASES, "ΔH", "meV/atom", "z.2f", "Final less initial enthalpy"),
    Column("initial_relaxed", Group.PHASES, "relaxed from"),
    Column("final_relaxed", Group.PHASES, "relaxed to"),
    Column("initial_volume_change", Group.PHASES, "ΔV from", None, "+z.1%"),
    Column("final_volume_change", Group.PHASES, "ΔV to", None, "+z.1%"),
    Column(PLATE_ENERGY, Group.PLATE, "plate", "meV/atom", ".2f", "Misfit energy of a plate"),
    *(Column(name, Group.PLATE, name[-1], None, "z.3f", is_quantity=False) for name in PLATE_PLANE),
    Column(FRONT_PLANE, Group.FRONT, "plane"),
    Column(FRONT_STATUS, Group.FRONT, "status"),
    Column(MISFIT, Group.FRONT, "misfit", "meV/atom", "z.2f", "Misfit"),
    *(
        Column(name, Group.FRONT, words, unit, "z.1f", words.capitalize())
        for figures, unit in ((PER_AREA, "mJ/m²"), (PER_LENGTH, "meV/Å"))
        for name, words in zip(figures, ("interface", "first layer", "growth"), strict=True)
    ),
    Column(FRONT_NOTES, Group.FRONT),
    Column("initial_space_group", Group.ORIGIN, "from"),
    Column("final_space_group", Group.ORIGIN, "to"),
    Column(PRESSURE, Group.ORIGIN, "P", "GPa", quantity="Pressure", is_quantity=False),
    Column(REFINED_PRESSURE, Group.ORIGIN, "refined at", "GPa", is_quantity=False),
    Column("search_node", Group.ORIGIN, "search"),
    *(Column(name, Group.ORIGIN) for name in ("node", "formula", "calculator", "method", "barrier_node")),
    *(Column(name, Group.ORIGIN) for name in ("format_version", "column_names", "weights", "norm")),
    *(Column(f"{phase}_space_group_symbol", Group.ORIGIN) for phase in ("initial", "final")),
    *(Column(f"{phase}_primitive_atoms", Group.ORIGIN) for phase in ("initial", "final")),
    *(Column(name, Group.PAIR) for name in ("initial", "final", "status", "matches", "cause", "search_uuid", "notes")),
)
_BY_NAME = {each.name: each for each in _COLUMNS}

#: The groups of a search's own table, and those among them that its bands fill.
OF_BANDS = (Group.BARRIER, Group.OUTCOME, Group.PATH)
#: What goes with a barrier into every table, beside its status and flags.
WITH_BARRIER = (Group.SETTLED, Group.SLOPE)
OF_MATCHES = (
    Group.MATCH,
    Group.ORIENTATION,
    Group.CRITERION,
    Group.PLANE,
    Group.LOAD,
    *OF_BANDS,
    Group.SURVEY,
    Group.REFINED,
    Group.DOUBT,
    *WITH_BARRIER,
    Group.PLATE,
    Group.FRONT,
)


def column(name: str) -> Column:
    """The column of this name; one of the user's own goes by its name alone."""
    return _BY_NAME.get(name) or Column(name)


def names(*groups: Group) -> tuple[str, ...]:
    """The names in these groups, in the order of the tables."""
    return tuple(each.name for each in _COLUMNS if each.group in groups)


def with_first(first: Iterable[str], present: Collection[str]) -> list[str]:
    """The `present` names, with those of `first` moved to the front."""
    return [name for name in dict.fromkeys([*first, *present]) if name in present]


def bonded_pair(name: str) -> tuple[str, str] | None:
    """The two elements of a column such as bonds_broken_C_O."""
    found = re.fullmatch("bonds_broken_([A-Z][a-z]?)_([A-Z][a-z]?)", name)
    return (min(found[1], found[2]), max(found[1], found[2])) if found else None


def is_criterion(name: object) -> bool:
    """Whether this is a built-in column that is measured on request."""
    return isinstance(name, str) and (name in names(Group.CRITERION, Group.PLATE) or bonded_pair(name) is not None)


def _with_unit(text: str, unit: str | None) -> str:
    return text if unit is None else f"{text} ({unit})"
