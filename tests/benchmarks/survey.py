"""What a survey finds and pays, beside its forecast and a census that verifies a band for every match.

    python -m tests.benchmarks.survey [--no-census]

No rule of the survey's rounds was set by these transitions.
"""

import sys

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.barriers import find_barriers, survey_barriers
from aiida_crystmatch.barriers.forecast import forecast_survey
from aiida_crystmatch.barriers.survey import Entrants
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.benchmarks.measuring import print_row
from tests.support.transitions import TRANSITIONS

#: With the limits on multiplicity and RMSS.
CASES = [
    ("Zr hcp → fcc", 4, 0.2),
    ("Fe bcc → hcp", 3, 0.28),
    ("Ti α → ω", 2, 0.2),
    ("SiC B3 → B1", 3, 0.3),
    ("CdTe zincblende → wurtzite", 3, 0.22),
    ("Zr hcp → fcc", 4, 0.3),
    ("Fe bcc → hcp", 4, 0.3),
]


def summary(bands):
    lowest = min(band.barrier_mev_per_atom for band in bands if band.verified)
    return f"{lowest:.2f} ({sum(band.force_calls for band in bands)})"


def main(has_census):
    print_row("transition", "matches", "survey", "forecast", "census", "first 5", "first 20", heading=True)
    for name, multiplicity, rmss in CASES:
        initial, final, _, pressure = TRANSITIONS[name]
        calculator, options = TRANSITIONS[name].calculator(), {"pressure": pressure}
        simplest = find_representatives(enumerate_slms(initial, final, max_multiplicity=1, max_rmss=0.3))
        relaxed = find_barriers(simplest, calculator, count=1, **options).structures
        slms = enumerate_slms(relaxed["initial"], relaxed["final"], max_multiplicity=multiplicity, max_rmss=rmss)
        matches = find_representatives(slms)
        race = Entrants.of(matches, Selection(count=5), BandOptions()).race()
        survey = survey_barriers(matches, calculator, **options)
        row = [f"{survey[0].barrier_mev_per_atom:.2f} ({survey.force_calls})"]
        row.append(round(forecast_survey(race, matches.initial.elements, [], None).calls))
        if has_census:
            census = {band.index: band for band in find_barriers(matches, calculator, indices=race.rows, **options)}
            row += [summary([census[index] for index in race.rows[:count]]) for count in (None, 5, 20)]
        print_row(name, len(race.rows), *row)


if __name__ == "__main__":
    main("--no-census" not in sys.argv)
