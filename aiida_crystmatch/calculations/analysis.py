"""Questions about matches as calcfunctions. The arguments are those of `analysis`, as nodes or as plain values."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode, Process, calcfunction

from aiida_crystmatch import analysis
from aiida_crystmatch.columns import DEVIATION, LOAD_WORK, is_criterion
from aiida_crystmatch.data import CandidateData, CsmListData, SlmListData, crystal_from_node
from aiida_crystmatch.errors import CrystMatchError, ParameterError
from aiida_crystmatch.matching.crystal import DEFAULT_SYMPREC
from aiida_crystmatch.settings import Stage

from .arguments import limit_values, setting_values, values
from .band import band_from_trajectory
from .outcomes import exit_code
from .signatures import calcfunction_of


@calcfunction_of(
    Stage.ORIENTATION, positional="slms orientation max_deviation convention", required=["orientation", "max_deviation"]
)
def filter_by_orientation(slms: SlmListData, **settings: Any) -> SlmListData | ExitCode:
    """Keep the sublattice matches that lie within an angle of an orientation relationship.

    :param slms: The sublattice matches.
    """
    options = setting_values(settings)
    try:
        kept = analysis.within_angle(slms.get_slms(), options.pop("orientation"), **options)
    except CrystMatchError as error:
        return exit_code(error)
    return SlmListData(kept, limits=slms.limits | limit_values(settings, Stage.ORIENTATION))


@calcfunction_of(Stage.COLUMNS, positional="matches orientation convention criteria")
def measure_columns(matches: CsmListData, **settings: Any) -> orm.ArrayData | ExitCode:
    """Measure further columns of a list: one array for each, row for row with the matches.

    :param matches: The crystal-structure matches.
    """
    options = setting_values(settings)
    orientation, criteria = options.pop("orientation", None), options.pop("criteria", [])
    planes = {name: options.pop(name, None) for name in ("substrate", "habit_normal")}
    load = options.pop("load", None)
    try:
        if orientation is None and not criteria and not load and not any(planes.values()):
            raise ParameterError("there is no column to measure; give an orientation, criteria or both.")
        csms, columns = matches.get_csms(), {}
        if orientation is not None:
            columns[DEVIATION] = analysis.deviation_angles(csms, orientation, **options)
        columns |= analysis.measure(csms, criteria) | analysis.plane_columns(csms, **planes)
        if load:
            columns[LOAD_WORK] = analysis.load_work(csms, load, planes["substrate"])
    except CrystMatchError as error:
        return exit_code(error)
    if any(not is_criterion(name) for name in criteria):  # The cache would not notice an edit of the function.
        Process.current().node.base.caching.is_valid_cache = False  # type: ignore[union-attr]
    return orm.ArrayData(columns)


@calcfunction
def recompute_distances(
    matches: CsmListData, weights: orm.Str | orm.Dict | None = None, norm: orm.Float | orm.Int | None = None
) -> CsmListData | ExitCode:
    """The same rows with their distances under other weights or another norm. The limits stay those of the search.

    :param matches: The crystal-structure matches.
    :param weights: "equal" (the default), "mass", or a weight for each species.
    :param norm: The norm of the shuffle distance, at least 1; 2 by default.
    """
    try:
        return CsmListData(matches.get_csms().with_metric(**values(weights=weights, norm=norm)), limits=matches.limits)
    except CrystMatchError as error:
        return exit_code(error)


@calcfunction
def identify_match(
    frames: orm.TrajectoryData,
    matches: CsmListData | None = None,
    initial: orm.StructureData | None = None,
    final: orm.StructureData | None = None,
    wrapped: orm.Bool | None = None,
    symprec: orm.Float | None = None,
    weights: orm.Str | orm.Dict | None = None,
    norm: orm.Float | orm.Int | None = None,
    max_distance: orm.Float | orm.Int | None = None,
    max_multiplicity: orm.Int | None = None,
    merge_species: orm.List | None = None,
    ignore_species: orm.List | None = None,
    layer: orm.Bool | None = None,
) -> dict[str, orm.Data] | ExitCode:
    """Find the match that a trajectory went through: the outputs `match` and `details`, and on request `shuffles`.

    The match's `index` is its row in `matches`, or −1 if it is in no list. Frames with several domains also give the
    `labels` of their atoms.

    :param frames: Two frames or more, each with its cell.
    :param matches: A list that gives the two crystals, and in which the match is looked up.
    :param initial: The initial crystal, if there is no list and it is not to be found in the first frame.
    :param final: The final crystal, likewise.
    :param wrapped: Whether the coordinates were wrapped into the cell; judged from the frames by default.
    :param symprec: The tolerance of the symmetry search in Å; 0.01 by default.
    :param weights: "equal", "mass", or a weight for each species; by default those of the list, or "equal".
    :param norm: The norm of the shuffle distance; by default that of the list, or 2.
    :param max_distance: List all shuffles that the cells allow up to this distance in Å.
    :param max_multiplicity: The largest multiplicity of those shuffles.
    :param merge_species: Elements that count as one, such as ["Zr,Hf"], beside those of the list.
    :param ignore_species: Elements that are left out, likewise.
    :param layer: Whether the frames show a layer; by default as in the list, or judged by their vacuum.
    """
    options = values(wrapped=wrapped, symprec=symprec, weights=weights, norm=norm)
    species = values(merge_species=merge_species, ignore_species=ignore_species)
    options |= species | values(layer=layer)
    limits = values(max_distance=max_distance, max_multiplicity=max_multiplicity)
    try:
        if (initial is None) != (final is None) or (initial is not None and matches is not None):
            raise ParameterError("give as the reference either a list of matches, or both crystals, or nothing.")
        if limits and max_distance is None:
            raise ParameterError("max_multiplicity limits the list of shuffles; give max_distance too.")
        tolerance, crystals = options.get("symprec", DEFAULT_SYMPREC), None
        if initial is not None and final is not None:
            kind = {} if layer is None else {"layer": layer.value, "bulk": not layer.value}
            first, last = (crystal_from_node(node, tolerance, **species, **kind) for node in (initial, final))
            crystals = first, last
        reference = crystals if matches is None else matches.get_csms()
        found = analysis.identify_match(band_from_trajectory(frames).to_structures(), reference, **options)
        shuffles = {"shuffles": CsmListData(found.shuffles(**limits), limits=limits)} if limits else {}
    except CrystMatchError as error:
        return exit_code(error)
    details = {
        "format_version": 1,
        "index": found.index,
        "cell_multiplicity": found.cell_multiplicity,
        "supercells": found.supercells.tolist(),
        "noise_angstrom": list(found.noise),
        "notes": list(found.notes),
        "final_share": found.final_share,
        "domains": [
            {name: getattr(each, name) for name in ("share", "match", "variant", "index")}
            | {"stretches": each.stretches.tolist()}
            for each in found.domains
        ],
    }
    labels = {} if found.labels is None else {"labels": orm.ArrayData({"domain": found.labels})}
    match = CandidateData(found.csm, index=-1 if found.index is None else found.index)
    return {"match": match, "details": orm.Dict(details), **shuffles, **labels}
