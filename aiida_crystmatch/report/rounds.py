"""The rounds of a survey, for the terminal and the page."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from aiida_crystmatch.columns import BARRIER, ESTIMATE, FORCE_CALLS, INDEX
from aiida_crystmatch.wording import counted

if TYPE_CHECKING:
    from aiida_crystmatch.queries import Result


class Rounds(NamedTuple):
    title: str
    table: dict[str, list[Any]]
    sentences: list[str]  #: on their cost, and on what they left out


def survey_rounds(result: Result) -> Rounds | None:
    from aiida_crystmatch.barriers.race import BANDS, rank_correlation
    from aiida_crystmatch.barriers.survey import describe_losses

    if "survey" not in result.outputs:
        return None
    survey = result.outputs["survey"].get_dict()
    barriers = {row[INDEX]: row[BARRIER] for row in result.ranking if row["rank"] is not None}
    bands = {
        "name": BANDS.name,
        "matches": len(barriers),
        FORCE_CALLS: sum(row[FORCE_CALLS] or 0 for row in result.ranking),
        "left_out": survey["bands_left_out"],
        "correlation": rank_correlation({index: result.columns[ESTIMATE][index] for index in barriers}, barriers),
    }
    rounds: list[dict[str, Any]] = [*survey["rounds"], bands]
    table = {"round": [each["name"] for each in rounds]}
    table |= {name: [each[name] for each in rounds] for name in ("matches", FORCE_CALLS)}
    table["rank correlation (with the round before)"] = [
        each["correlation"] and round(each["correlation"], 2) for each in rounds
    ]
    budget = "" if survey["budget"] is None else f" of a budget of {survey['budget']}"
    sentences = [f"With the relaxations, {survey[FORCE_CALLS] + bands[FORCE_CALLS]} force calls{budget}."]
    sentences += describe_losses(survey)
    if any(each["left_out"] for each in rounds):
        sentences.append("A larger --budget builds on what is stored.")
    matches = counted(survey["matches"], "match", "matches")
    return Rounds(f"The survey of {matches}, {survey['distinct']} without mirror images", table, sentences)
