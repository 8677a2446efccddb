"""The work of a screening: what each pair is forecast to take, in which order they go, and how they share a budget."""

import math
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from aiida import orm

from aiida_crystmatch.barriers.forecast import pair_calls
from aiida_crystmatch.barriers.front_library import DEFAULT_FRONTS
from aiida_crystmatch.barriers.survey import DEFAULT_BANDS
from aiida_crystmatch.calculations.arguments import setting_values, slm_arguments
from aiida_crystmatch.calculations.outcomes import is_answer, outputs_of_search
from aiida_crystmatch.calculations.screening import pair_up
from aiida_crystmatch.columns import FORCE_CALLS
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching.defaults import affordable_limits
from aiida_crystmatch.matching.effort import forecast_seconds
from aiida_crystmatch.ranges import COEXISTENCE
from aiida_crystmatch.settings import PHASES, Stage, as_options
from aiida_crystmatch.wording import counted

from .pairs import given_for_pair, protocol_of

_PAIRS_OF_STEP, _SECONDS_OF_STEP = 12, 4.0
_MARGIN = 4  # a pair is allowed at least so many times the calls of its forecast, while the budget lasts


class Work(NamedTuple):
    """The forecast for one pair."""

    seconds: float  #: of its search, on one core
    calls: int


def keys_of(pair: Mapping[str, Any]) -> list[str]:
    return [pair[f"{phase}_key"] for phase in PHASES]


def structure_names(inputs: Mapping[str, Any]) -> dict[str, str]:
    """By key, with the preferred of any duplicates first: one with a tensor, or else the oldest node."""
    structures, tensors = inputs.get("structures", {}), inputs.get("elastic", {})
    labels = Counter(node.label for node in structures.values())
    keys = sorted(structures, key=lambda key: (key not in tensors, structures[key].pk or math.inf))
    names = {key: structures[key].label for key in keys}
    return names | {
        key: f"{name} ({key})" if name else key for key, name in names.items() if labels[name] > 1 or not name
    }


def selection_of(inputs: Mapping[str, Any]) -> orm.Dict:
    return inputs.get("selection", orm.Dict({"count": DEFAULT_BANDS if inputs.get("barriers") else 1}))


def forecast_pair(inputs: Mapping[str, Any], pair: Mapping[str, Any]) -> Work:
    """From the inputs of a screening. A pair that will be refused takes nothing."""
    given = given_for_pair(inputs, keys_of(pair))
    try:
        search = slm_arguments(given)
        initial, final = search["initial"], search["final"]
        wanted = search.get("max_multiplicity"), search.get("max_rmss")
        shuffles = setting_values(inputs, Stage.CSMS)
        limits = affordable_limits(initial, final, protocol_of(inputs), *wanted)
        seconds = forecast_seconds(initial, final, *limits, shuffles.get("norm", 2), shuffles.get("max_distance"))
    except CrystMatchError:
        return Work(0.0, 0)
    barriers, fronts = (inputs.get(name, {}).get(pair["formula"]) for name in ("barriers", "fronts"))
    if not (barriers or fronts):
        return Work(seconds, 0)
    calls = pair_calls(
        math.lcm(len(initial), len(final)),
        initial.elements,
        bands=selection_of(inputs).get("count", DEFAULT_BANDS) if barriers else 0,
        fronts=int(inputs.get("front_count", DEFAULT_FRONTS)) if fronts else 0,
        survey=bool(inputs.get("survey")),
        coexistence=bool((barriers or fronts).get(COEXISTENCE)),
    )
    return Work(seconds, min(calls, int(inputs.get("budget", calls))))


def is_too_long(inputs: Mapping[str, Any], work: Work) -> bool:
    return "max_pair_seconds" in inputs and work.seconds > inputs["max_pair_seconds"].value


def why_too_long(inputs: Mapping[str, Any], pair: Mapping[str, Any], work: Work) -> str:
    """With the command that searches this pair by itself."""
    nodes = [inputs["structures"][key].uuid[:13] for key in keys_of(pair)]
    given = given_for_pair(inputs, keys_of(pair))
    own = {name: node if isinstance(node, orm.Node) else orm.List(node) for name, node in given.items()}
    words = ["aiida-crystmatch", "run", *nodes, "--protocol", protocol_of(inputs), *as_options(setting_values(own))]
    return (
        f"its search is forecast at {_duration(work.seconds)}, past the cap of {inputs['max_pair_seconds'].value:g} s "
        f"(--max-pair-seconds). To run it alone: {shlex.join(words)}"
    )


def describe_forecast(inputs: Mapping[str, Any]) -> str:
    """Sentences on a screening that has not begun."""
    options = setting_values(inputs, Stage.CRYSTALS)
    pairs = pair_up(structure_names(inputs), inputs["structures"], options, {})["pairs"]
    works = [forecast_pair(inputs, pair) for pair in pairs]
    kept = [work for work in works if not is_too_long(inputs, work)]
    words = f"Forecast for {counted(len(pairs), 'pair')}: "
    words += f"about {_duration(sum(work.seconds for work in kept))} of searching on one core"
    if calls := sum(work.calls for work in kept):
        words += f", and up to about {float(f'{calls:.2g}'):,.0f} force calls; an unstable phase spares most of its own"
    if "total_budget" in inputs and (budget := inputs["total_budget"].value) < calls:
        words += f". The budget of {budget:,} may not reach the hardest pairs, which go last"
    if long := len(works) - len(kept):
        words += f". {long} would take too long, and {'is' if long == 1 else 'are'} left out"
    return f"{words}."


def in_steps(numbers: Sequence[int], works: Sequence[Work]) -> list[list[int]]:
    """Runs of these pairs, each some seconds' work."""
    steps: list[list[int]] = []
    for number in numbers:
        seconds = sum(works[each].seconds for each in (*steps[-1], number)) if steps else math.inf
        if seconds > _SECONDS_OF_STEP or len(steps[-1]) == _PAIRS_OF_STEP:
            steps.append([])
        steps[-1].append(number)
    return steps


def calls_to_ask(forecast: int, of_all: int, budget: int) -> int:
    """What a pair is allowed if so much is left. It depends on no other pair's outcome, and so on no clock."""
    return max(_MARGIN * forecast, budget * forecast // max(of_all, 1))


def calls_spent(search: orm.ProcessNode, allowed: int) -> int:
    """Those behind its results. What has failed without a count is taken to have used all that it was allowed."""
    outputs = outputs_of_search(search)
    tables = [outputs[name].get_dict() for name in ("ranking", "fronts") if name in outputs]
    if not tables:
        jobs = [node.creator for node in (outputs.get(COEXISTENCE), *outputs.get("relaxed", {}).values()) if node]
        return sum(job.outputs.cost[FORCE_CALLS] for job in jobs) if is_answer(search) else allowed
    spent = sum(each[FORCE_CALLS] for each in outputs["survey"]["rounds"]) if "survey" in outputs else 0
    for table in tables:
        reports = [verdict.get(name) for verdict in table["phases"] for name in (*PHASES, COEXISTENCE)]
        spent += sum(report[FORCE_CALLS] for report in reports if report)
        for row in table["rows"]:
            spent += row.get(FORCE_CALLS) or (allowed // len(table["rows"]) if row.get("process_uuid") else 0)
    return min(spent, allowed)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.2g} h"
