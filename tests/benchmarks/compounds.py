"""Barriers of real compounds with the universal potential NEP89: how many are verified, and for how many calls.

    python -m tests.benchmarks.compounds FOLDER...
    python -m tests.benchmarks.compounds --seeds FOLDER...

The folders hold the structure files that are named below; a transition whose files are missing is left out. Each
gets its first three matches in the Pareto order. With --seeds, hard matches get five seeds each instead.
"""

import functools
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.barriers import find_barriers
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.matching import as_crystal, enumerate_slms, find_representatives
from tests.benchmarks.measuring import print_row
from tests.support.evidence import objections


class Compound(NamedTuple):
    initial: str
    final: str
    pressure: float = 0.0
    bonds: tuple = ()
    held_out: bool = False  #: whether it was first run after the search was tuned


ALN, HAFNIA = Compound("AlN-B4", "AlN-B1", 43.3), Compound("HfO2-o", "HfO2-o")
TITANIA, QUARTZ = Compound("TiO2-Anatase", "TiO2-Rutile"), Compound("SiO2-Quartz-alpha", "SiO2-Stishovite", 10)
CALCITE = Compound("CaCO3-calcite", "CaCO3-aragonite", bonds=("C-O",))
COMPOUNDS = [
    *(ALN, HAFNIA, TITANIA, QUARTZ, CALCITE),
    Compound("SiC-B3", "SiC-B1", 70),
    Compound("Ti-beta", "Ti-alpha"),
    Compound("CdSe-B4", "CdSe-B1"),
    Compound("ZrO2-t", "ZrO2-m"),
    Compound("GaN-B4", "GaN-B1", 40, held_out=True),
    Compound("ZnO-B4", "ZnO-B1", 9, held_out=True),
    Compound("NaCl-B1", "NaCl-B2", 25, held_out=True),
    Compound("Si-diamond", "Si-betatin", 10, held_out=True),
    Compound("C-Graphite", "C-Diamond", 10, held_out=True),
    Compound("ZnS-Sphalerite", "ZnS-Wurtzite-2H", held_out=True),
    Compound("Sn-Tin-alpha", "Sn-Tin-beta", held_out=True),
    Compound("Fe-austenite", "Fe-ferrite", held_out=True),
    Compound("AlN-w", "AlN-wdown", held_out=True),
    Compound("BaTiO3-t", "BaTiO3-tdown", held_out=True),
    Compound("SiO2-Cristobalite", "SiO2-Stishovite", held_out=True),
    Compound("MgSiO3-pv", "MgSiO3-ppv", 100, held_out=True),
    Compound("Mg-hcp", "Mg-hcp", held_out=True),
]
#: With the atoms, the RMSS and the distance in Å of a match.
HARD = [
    (ALN, 4, 0.150, 0.789),
    (HAFNIA, 12, 0.030, 0.465),
    (TITANIA, 12, 0.096, 0.917),
    (CALCITE, 20, 0.208, 1.413),
    (CALCITE, 20, 0.264, 1.048),
    (QUARTZ, 18, 0.255, 0.985),
]


@functools.cache
def nep89():
    return build_calculator("nep89", {})


def crystals(compound, folders):
    files = [[file for folder in folders for file in Path(folder).glob(f"{name}.*")] for name in compound[:2]]
    return [as_crystal(found[0]) for found in files] if all(files) else None


def first_three(folders):
    print_row("transition", "GPa", "held out", "barriers, meV/atom (calls)", heading=True)
    bands, false = [], 0
    for compound in COMPOUNDS:
        if not (phases := crystals(compound, folders)):
            continue
        most = max(8 // np.lcm(*map(len, phases)), 1)
        slms = enumerate_slms(*phases, max_multiplicity=int(most), max_rmss=0.38 if most > 2 else 0.3)
        matches = find_representatives(slms, keep_bonds=compound.bonds)
        ranking, words = find_barriers(matches, nep89(), count=3, pressure=compound.pressure), []
        for found in ranking:
            if found.status.startswith(("no barrier", "other", "same", "collapsed")):
                words.append(found.status.partition(":")[0])
                continue
            bands.append(found)
            if not found.verified:
                words.append(f"{found.status} ({found.force_calls})")
                continue
            wrong = objections(found.band, found.barrier_mev_per_atom, found.profile.saddle, nep89(), compound.pressure)
            false += bool(wrong)
            words.append(" ".join([f"{found.barrier_mev_per_atom:.1f} ({found.force_calls})", *wrong]))
        print_row(
            f"{compound.initial} → {compound.final}", compound.pressure, "yes" * compound.held_out, ", ".join(words)
        )
    verified, calls = sum(found.verified for found in bands), statistics.median(found.force_calls for found in bands)
    print(
        f"{verified} of {len(bands)} bands between stable phases are verified, {false} falsely; median {calls} calls."
    )


def five_seeds(folders):
    print_row("transition", "atoms, RMSS, d", "seeds 0 to 4, meV/atom (calls)", heading=True)
    for compound, atoms, rmss, distance in HARD:
        phases = crystals(compound, folders)
        slms = enumerate_slms(*phases, max_multiplicity=int(atoms // np.lcm(*map(len, phases))), max_rmss=rmss + 0.003)
        matches = find_representatives(slms[np.abs(slms.rmss - rmss) < 0.003], keep_bonds=compound.bonds)
        match, words = matches[int(np.abs(matches.distance - distance).argmin())], []
        for seed in range(5):
            (found,) = find_barriers(match, nep89(), pressure=compound.pressure, settings={"seed": seed})
            words.append(f"{found.barrier_mev_per_atom:.1f} ({found.force_calls})" if found.verified else found.status)
        print_row(f"{compound.initial} → {compound.final}", f"{atoms}, {rmss:.1%}, {distance}", ", ".join(words))


if __name__ == "__main__":
    five_seeds(sys.argv[2:]) if sys.argv[1] == "--seeds" else first_three(sys.argv[1:])
