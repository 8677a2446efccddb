"""What the rankings of a search come to, in a few plain sentences: which mechanism, how high, how sure, what next."""

from collections.abc import Callable, Sequence

from aiida_crystmatch.columns import BARRIER, FRONT_PLANE, FRONT_STATUS, INDEX, MISFIT, VERIFIED, column
from aiida_crystmatch.wording import counted

from .fronts import VERIFIED_FRONT, shown_columns
from .ranking import Row, lowest_of_each_period
from .verdict import UNFINISHED

#: The flags that describe a path, and cast no doubt on its barrier.
_HARMLESS = ("intermediate_minimum", "collision_repaired", "load", "followed")

Namer = Callable[[int], str]


def barrier_answer(rows: Sequence[Row], name: Namer, untried: int, *, is_refined: bool = False) -> list[str]:
    """`name` words a match by its index, and `untried` counts the matches that got neither a band nor an estimate."""
    under = " under the second calculator" if is_refined else ""
    if not (lowest := lowest_of_each_period(rows)):
        statuses = "; ".join(dict.fromkeys(row["status"] for row in rows))
        return [f"No barrier was found{under} ({statuses}).", "The lines below the table say why, and what to try."]
    best = rows[0]
    steps = f", in {counted(best['steps'], 'step')}" if best["steps"] else ""
    if len(lowest) == 1:
        height = f"The lowest barrier found{under} is {best[BARRIER]:.2f} meV/atom{steps}, for {name(best[INDEX])}."
    else:
        each = [f"{row[BARRIER]:.2f} with {counted(row['period'], 'atom')} for {name(row[INDEX])}" for row in lowest]
        height = f"Barriers per atom compare only within a period, and the lowest found{under} are, in meV/atom: "
        height += f"{'; '.join(each)}."
    return [height, _sureness(lowest), _next_step(rows, len(lowest), untried)]


def _sureness(lowest: Sequence[Row]) -> str:
    subject = "It is" if len(lowest) == 1 else "Each is"
    if doubtful := [str(row[INDEX]) for row in lowest if not row[VERIFIED]]:
        subject = subject if len(doubtful) == len(lowest) else f"That of match {' and '.join(doubtful)} is"
        words = f"{subject} not verified: it may lie on a ridge and be too high, or miss a peak and be too low"
    elif any(row["status"] == "no saddle" for row in lowest):
        words = f"{subject} verified; a path with no saddle is highest at one of the two phases"
    else:
        words = f"{subject} verified as a true saddle, which is no proof that no path is lower"
    flags = dict.fromkeys(flag for row in lowest for flag in row["flags"].split(", ") if flag not in ("", *_HARMLESS))
    return f"{words}; mind the note on {', '.join(flags)}." if flags else f"{words}."


def _next_step(rows: Sequence[Row], periods: int, untried: int) -> str:
    if unfinished := sum(row["status"] in UNFINISHED for row in rows):
        return (
            f"{counted(unfinished, 'band')} did not finish: the same command goes on, and --max-jobs allows more jobs."
        )
    if periods > 1:
        return "To compare across periods, add --fronts 3."
    if untried:
        others = "other match" if untried == 1 else f"{untried} other matches"
        return f"To try the {others} too, add --survey."
    return "To check it with a better calculator, add --refine 1 and --refine-calculator."


def front_answer(rows: Sequence[Row], name: Namer, *, is_refined: bool = False) -> list[str]:
    under, best = " under the second calculator" if is_refined else "", rows[0]
    if best["rank"] is None:
        return [f"No front was found{under}; the lines below its table say why."]
    shown = shown_columns(rows)
    figures = [
        f"{column(each).symbol} {best[each]:{column(each).format}} {column(each).unit}"
        for each in shown[shown.index(MISFIT) : -1]
        if best[each] is not None
    ]
    status = "It is verified" if best[FRONT_STATUS] == VERIFIED_FRONT else f"Its status is “{best[FRONT_STATUS]}”"
    return [
        f"The best front found{under} is that of {name(best[INDEX])} on {best[FRONT_PLANE]}: {', '.join(figures)}.",
        f"{status}; another plane may do better, so try more with --fronts or --front-plane.",
    ]
