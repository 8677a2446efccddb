"""Force calls per converged band, ours beside varneb's, on the same endpoints and calculator.

    python -m venv peer && peer/bin/pip install varneb matscipy
    python -m tests.benchmarks.compare_varneb peer/bin/python

varneb (GPL) is only called, in its own interpreter. Both start from the straight band of seven images between
endpoints that are already relaxed, with a climbing image, and stop at 0.01 eV/Å by their own measure. Like varneb,
our plain NEB keeps the symmetry of the band; the default search beside it goes on to a first-order saddle.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

IMAGES, MAX_FORCE, MAX_STEPS = 7, 0.01, 1000
OPTIMISERS = ("FIRE", "BFGS", "LBFGS")
IRON = "/usr/share/lammps/potentials/Fe_mm.eam.fs"


def calculator(element):
    if element == "Cu":
        from ase.calculators.emt import EMT

        return EMT()
    from matscipy.calculators.eam import EAM

    return EAM(IRON, kind="eam/fs")


def run_peer(elements, cells, positions, optimiser):
    """Runs in the peer's interpreter. A call is a geometry that the calculator had not just seen."""
    from ase import Atoms
    from vcneb import interpolate_vcneb, run_vcneb

    ends = [Atoms(elements, cell=c, scaled_positions=p, pbc=True) for c, p in zip(cells, positions, strict=True)]
    images, seen = interpolate_vcneb(*ends, n_images=IMAGES + 2), set()

    def counted(calculate):
        def wrapper(atoms, *arguments, **keywords):
            seen.add(atoms.cell.array.tobytes() + atoms.positions.tobytes())
            return calculate(atoms, *arguments, **keywords)

        return wrapper

    for image in images:
        image.calc = calculator(elements[0])
        image.calc.calculate = counted(image.calc.calculate)
    _, driver = run_vcneb(images, optimizer=optimiser, fmax=MAX_FORCE, steps=MAX_STEPS, logfile=None, trajectory=None)
    energies = [image.get_potential_energy() * 1000 / len(image) for image in images]
    calls = len(seen) if driver.nsteps < MAX_STEPS else f"over {len(seen)}"
    return f"{calls} ({max(energies) - energies[0]:.2f})"


def ask_peer(python, band, optimiser):
    task = [band.elements, band.cells[[0, -1]].tolist(), band.positions[[0, -1]].tolist(), optimiser]
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(python).absolute(), Path(__file__).absolute(), "--peer"]
        try:
            done = subprocess.run(
                command, input=json.dumps(task), text=True, capture_output=True, cwd=folder, timeout=300
            )
        except subprocess.TimeoutExpired:
            return "no end in 300 s"
    if done.returncode:
        print(done.stderr[-300:], file=sys.stderr)
    return "failed" if done.returncode else done.stdout.splitlines()[-1]


def cases():
    """The Bain path, and the least shuffle of copper's four simplest deformation gradients of low strain."""
    from aiida_crystmatch.matching import enumerate_slms, find_representatives
    from tests.support.bands import iron_bain
    from tests.support.crystals import crystal

    yield "Fe bcc → fcc, Bain", iron_bain()
    matches = find_representatives(
        enumerate_slms(crystal("Cu-fcc"), crystal("Cu-hcp"), max_multiplicity=3, max_rmss=0.15)
    )
    for row in sorted((3 * matches.rmss + matches.distance).argsort()[:4], key=lambda row: matches.multiplicity[row]):
        yield (
            f"Cu fcc → hcp, μ = {matches.multiplicity[row]}, RMSS {matches.rmss[row]:.1%}",
            matches[int(row)].endpoints(),
        )


def main(python):
    from aiida_crystmatch.paths import build_band
    from aiida_crystmatch.paths.search import relax_band
    from aiida_crystmatch.saddles.settings import NebSettings

    print(
        "| calls (barrier in meV/atom) | ours, verified | ours, plain |",
        " | ".join(f"varneb {name}" for name in OPTIMISERS),
        "|",
    )
    for name, endpoints in cases():
        element = endpoints[0][0].specie.symbol
        relaxed = relax_band(build_band(*endpoints, 1), calculator(element)).band.to_structures()
        band = build_band(relaxed[0], relaxed[-1], IMAGES)
        results = [relax_band(band, calculator(element), 0, NebSettings(verify=verify)) for verify in (True, False)]
        ours = [f"{'' if r.converged else 'over '}{r.force_calls} ({r.profile.barrier:.2f})" for r in results]
        print("|", " | ".join([name, *ours, *(ask_peer(python, band, each) for each in OPTIMISERS)]), "|", flush=True)


if __name__ == "__main__":
    print(run_peer(*json.load(sys.stdin))) if sys.argv[1] == "--peer" else main(sys.argv[1])
