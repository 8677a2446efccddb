"""What it costs to verify one potential's path with another, beside that other's own search.

    python -m tests.benchmarks.refining

The calls are those of the second potential's band. Each refined barrier goes through the two independent checks.
"""

import statistics

from aiida_crystmatch.barriers import find_barriers, refine_barriers
from tests.benchmarks.measuring import print_row
from tests.support.evidence import objections
from tests.support.transitions import TRANSITIONS, first_matches

#: A transition, the first potential, and the places of its matches in the Pareto order.
CASES = [
    ("Cu fcc → hcp", "emt", (0, 2, 3)),
    ("Cu fcc → hcp", "nep89", (1,)),
    ("Zr hcp → fcc", "nep89", (0, 3)),
    ("Ti α → ω", "nep89", (0, 2)),
    ("Si diamond → lonsdaleite", "Si.sw", (0, 2)),
    ("Si diamond → lonsdaleite", "Si.tersoff", (1,)),
    ("SiC B3 → B1", "nep89", (0, 2)),
]


def figure(found):
    return f"{found.barrier_mev_per_atom:.2f} ({found.force_calls})" if found.verified else found.status


def main():
    print_row(
        "transition", "first potential", "steps", "first", "refined", "direct", "followed", "falsely", heading=True
    )
    shares = []
    for name, potential, places in CASES:
        transition = TRANSITIONS[name]
        cheap, dear = transition._replace(potential=potential).calculator(), transition.calculator()
        options = {"pressure": transition.pressure}
        for match in (first_matches(name, max(places) + 1)[place] for place in places):
            first = find_barriers(match, cheap, settings={"check_phases": False}, **options)
            if first[0].barrier_mev_per_atom is None:
                print_row(name, potential, "", first[0].status, "", "", "", "")
                continue
            (refined,), (direct,) = refine_barriers(first, dear), find_barriers(match, dear, **options)
            wrong = refined.verified and objections(
                refined.band, refined.barrier_mev_per_atom, refined.profile.saddle, dear, transition.pressure
            )
            shares.append(refined.force_calls / direct.force_calls)
            followed = "yes" if "followed" in refined.row["flags"] else "no"
            figures = map(figure, (first[0], refined, direct))
            print_row(name, potential, len(first[0].minima) + 1, *figures, followed, "; ".join(wrong or ["no"]))
    print(
        f"The median share of the direct search's calls is {statistics.median(shares):.0%}, over {len(shares)} paths."
    )


if __name__ == "__main__":
    main()
