"""Command lines in which every two options of a command meet, made from its click declarations."""

import itertools
from dataclasses import dataclass, field, replace

import click

from aiida_crystmatch.cli import main


@dataclass(frozen=True)
class Sample:
    """How an option is tried."""

    words: tuple = ()
    needs: tuple = ()  #: the options without which it is refused, idle or slow
    trait: str | None = None  #: what the crystals must be for it to act: "chiral", "layer" or "alloy"
    sets: dict = field(default_factory=dict)  #: the words that other options take beside it
    is_run: bool = True  #: False if its runs end where the checked process would be launched


def sample(*words, **more):
    return Sample(words, **more)


_ESPRESSO = {"--calculator": ("espresso",), "--calculator-parameter": ("ecutwfc=20",)}
_CALCULATOR = ("--calculator", "--barriers")

#: Flags, choices, counts and the twins for --refine need no entry, unless they need another option.
SAMPLES = {
    "--mirror-image": sample(trait="chiral"),
    "--max-multiplicity": sample(2),
    "--max-rmss": sample("1=0.3,2=0.29"),
    "--max-strain-energy": sample(60, needs=("tensors", "--max-multiplicity", "--max-rmss")),
    "--max-distance": sample(1.3, needs=("--max-multiplicity",)),
    "--max-distance-ratio": sample(1.05, needs=("--max-multiplicity",)),
    "--include-shorter-periods": sample(needs=("--max-distance",)),
    "--protocol": sample("fast"),
    "--weights": sample("mass"),
    "--norm": sample(3),
    "--symprec": sample(0.02),
    "--merge-species": sample("Cu,Ni", trait="alloy"),
    "--ignore-species": sample("H", trait="alloy"),
    "--layer": sample(trait="layer"),
    "--keep-bonds": sample("auto"),
    "--orientation": sample("(001)||(001), [100]||[100]"),
    "--convention": sample("habit-plane", needs=("--orientation",)),
    "--max-deviation": sample(90, needs=("--orientation",)),
    "--substrate": sample("(001)"),
    "--load": sample("[001]", 0.1),
    "--habit": sample("(111)"),
    "--criterion": sample("bonds_broken"),
    "--elastic": sample("isotropic.txt", "isotropic.txt"),
    "--elastic-unit": sample("kBar", needs=("tensors",)),
    "--compute-elastic": sample(needs=("--calculator",)),
    "--csmcar": sample("CSMCAR"),
    "--candidates": sample(1),
    "--index": sample(0),
    "--where": sample("rmss<=0.28"),
    "--sort": sample("distance_angstrom"),
    "--top": sample(1),
    "--group": sample("pairs-of-options"),
    "--csv": sample("out/rows.csv"),
    "--routes-csv": sample("out/routes.csv"),
    "--report": sample("out/page.html"),
    "--overwrite": sample(needs=("--csv",)),
    "--barriers": sample(1, needs=_CALCULATOR),
    "--pressure": sample(0.1),
    "--images": sample(3),
    "--supercell": sample("1x2x1"),
    "--neb-parameter": sample("max_force=10", "--neb-parameter", "check_phases=false"),
    "--adapter": sample("crystmatch.ssneb"),
    "--calculator": sample("emt"),
    "--calculator-parameter": sample("asap_cutoff=true"),
    "--calculator-file": sample("isotropic.txt"),
    "--magnetic-moment": sample("Cu=0.5"),
    "--pseudo-family": sample("stub-family", sets=_ESPRESSO, needs=("--calculator-parameter",), is_run=False),
    "--calculator-code": sample("other-python"),
    "--pw-code": sample("stub-pw", sets=_ESPRESSO, needs=("--pseudo-family",), is_run=False),
    "--job-option": sample("max_wallclock_seconds=3000"),
    "--fronts": sample(1, needs=("--calculator", "--barriers"), is_run=False),
    "--front-plane": sample("(100)", needs=("--fronts",), is_run=False),
    "--budget": sample(5000, needs=("--survey",)),
    "--refine-neb-parameter": sample(
        "max_force=10", "--refine-neb-parameter", "check_phases=false", needs=("--refine",)
    ),
    "--refine-budget": sample(5000, needs=("--refine",)),
    "--refine": sample(1, needs=("--refine-calculator", "--neb-parameter")),
    "--detach": sample(is_run=False),
    "--total-budget": sample(100_000, needs=_CALCULATOR),
    "--max-pair-seconds": sample(3000),
    "--forecast": sample(is_run=False),
    "--profile": sample("{profile}"),
}
#: The sections of the help whose options all need a calculator and its barriers.
_OF_BARRIERS = ("Barriers", "The calculator", "The survey, and a second calculator")

#: The options that cannot work together. Every pair that needs all those of one entry must be refused.
CONFLICTS = [
    ("--layer", "--bulk"),
    ("--layer", "--substrate", "--barriers"),
    ("--layer", "--refine-substrate"),
    ("--layer", "--load"),  # its direction here leaves the plane
    ("--layer", "--refine-load"),
    # In the axes of copper's file, the direction of the load is not normal to the substrate.
    *itertools.product(["--axes"], ("--load", "--refine-load"), ("--substrate", "--refine-substrate")),
    ("--fronts", "--substrate"),
    ("--fronts", "--refine-substrate"),
    ("--layer", "--elastic"),
    ("--layer", "--compute-elastic"),
    ("--elastic", "--compute-elastic"),
    ("--candidates", "--barriers"),
    ("--merge-species", "--calculator"),
    ("--ignore-species", "--calculator"),
    ("--detach", "--csv"),
    ("--detach", "--routes-csv"),
    ("--detach", "--report"),
]
#: These can work together, but not on the small crystals here. Their runs end at the launch.
NOT_RUN = [
    ("--mirror-image", "--compute-elastic"),  # EMT holds no chiral crystal
]


class Options:
    """The options of a command, each with its sample. A row is a set of their flags."""

    def __init__(self, name):
        self.name = name
        command = main.get_command(click.Context(main), name)
        self.declared = {max(each.opts, key=len): each for each in command.params if isinstance(each, click.Option)}
        self.samples = {flag: self._sample(flag) for flag in self.declared}

    def _sample(self, flag):
        option, twin = self.declared[flag], flag.replace("--refine-", "--")
        if flag in SAMPLES:
            found = SAMPLES[flag]
        elif twin != flag and twin in self.declared:
            first = self._sample(twin)
            needs = (*(self._twin(other) for other in first.needs), "--refine")
            found = replace(first, needs=needs, sets={self._twin(other): to for other, to in first.sets.items()})
        elif option.is_flag:
            found = sample()
        elif isinstance(option.type, click.Choice):
            found = sample(next(choice for choice in reversed(option.type.choices) if choice != option.default))
        elif isinstance(option.type, click.IntRange):
            found = sample(max(option.type.min or 0, 2))
        else:
            raise LookupError(f"{self.name} {flag} has no sample; add one to SAMPLES in tests/support/option_pairs.py.")
        needs = found.needs + (_CALCULATOR if getattr(option, "section", None) in _OF_BARRIERS else ())
        return replace(found, needs=needs)

    def _twin(self, flag):
        twin = flag.replace("--", "--refine-")
        return twin if twin in self.declared else flag

    def complete(self, flags):
        """These options with all that they need. For `screen`, "tensors" stays: they lie beside the files."""
        row, waiting = set(), list(flags)
        while waiting:
            if (flag := waiting.pop()) not in row:
                row.add(flag)
                waiting += self.samples[flag].needs if flag in self.samples else ()
        if "tensors" in row and "--elastic" in self.declared:
            row.remove("tensors")
            if "--elastic-unit" in row or "--compute-elastic" not in row:
                row.add("--elastic")
        return frozenset(row)

    def conflicts(self, row):
        row = row | {"--elastic"} if "tensors" in row else row
        return any(row.issuperset(pair) for pair in CONFLICTS)

    def is_run(self, row):
        own = all(self.samples[flag].is_run for flag in row if flag in self.samples)
        return own and not any(row.issuperset(pair) for pair in NOT_RUN)

    def traits(self, row):
        return frozenset(self.samples[flag].trait for flag in row if flag in self.samples) - {None}

    def words(self, row, like=None):
        """The options of a row as they are typed, with the values that they have in the row `like`."""
        values = {flag: each.words for flag, each in self.samples.items() if flag in row}
        for flag in self.samples.keys() & (like or row):
            values |= {other: words for other, words in self.samples[flag].sets.items() if other in values}
        return [word for flag, words in values.items() for word in (flag, *words)]

    @property
    def pairs(self):
        return list(itertools.combinations(self.declared, 2))

    def array(self):
        """The rows that must give a result, those that must come to the launch, and the pairs that must be refused."""
        refused = [pair for pair in self.pairs if self.conflicts(self.complete(pair))]
        working = [pair for pair in self.pairs if pair not in refused]
        run = [pair for pair in working if self.is_run(self.complete(pair))]
        results = self.cover(run, self.is_run)
        launches = self.cover([pair for pair in working if not any(row.issuperset(pair) for row in results)])
        return results, launches, refused

    def cover(self, pairs, allows=lambda row: True):
        """Greedily: each row takes in as many of the pairs that have not yet met as can work together."""
        rows = []
        while pairs:
            wanted, row = set(), frozenset()
            for pair in pairs:
                if not wanted.issuperset(pair):
                    larger = self.complete(wanted.union(pair))
                    if not self.conflicts(larger) and allows(larger):
                        wanted, row = wanted.union(pair), larger
            rows.append(row)
            pairs = [pair for pair in pairs if not row.issuperset(pair)]
        return rows
