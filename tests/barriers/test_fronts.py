"""Fronts against a prototype with its own EAM and NEB, closed forms, and a slab that is built by hand."""

import functools

import numpy as np
import pytest
from ase import Atoms
from ase.build import fcc111, hcp0001
from ase.calculators.emt import EMT
from ase.filters import FrechetCellFilter
from ase.optimize import BFGS
from pymatgen.core import Structure

from aiida_crystmatch.analysis import measure
from aiida_crystmatch.analysis.crystallography.front_planes import choose_planes, layer_matrix
from aiida_crystmatch.analysis.crystallography.plates import best_plates, isotropic, plate_energy
from aiida_crystmatch.barriers import find_fronts
from aiida_crystmatch.errors import ElasticError, ParameterError
from aiida_crystmatch.matching import as_crystal, enumerate_slms, find_representatives
from tests.support.crystals import crystal, stiffness
from tests.support.evidence import highest_between_images, objections
from tests.support.transitions import POTENTIALS, TRANSITIONS, Transition, built, omega

pytestmark = pytest.mark.needs(POTENTIALS)
MJ = 16021.766  # mJ/m² in an eV/Å²
COPPER = TRANSITIONS["Cu fcc → hcp"]
IRON, MAGNESIUM = built("Fe", "bcc", a=2.8553), built("Mg", "hcp", a=3.184, c=5.184)
TITANIUM = Transition(built("Ti", "hcp", a=2.9305, c=4.6783), omega("Ti", 4.6063, 2.8149), "Ti.meam.spline")
#: With μ, RMSS and d of the match.
CASES = {
    "Cu": (COPPER, 1, 0.145, 0.366),
    "Cu of two periods": (COPPER, 2, 0.072, 0.660),
    "Cu twin": (COPPER._replace(final=COPPER.initial), 1, 0.293, 0),
    "Fe twin": (Transition(IRON, IRON, "Fe_mm.eam.fs"), 1, 0.293, 0),
    "Mg twin": (Transition(MAGNESIUM, MAGNESIUM, "Mg_mm.eam.fs"), 2, 0.051, 0.630),
    "Ti": (TITANIUM, 1, 0.084, 0.561),
    "Silcock": (TITANIUM, 2, 0.037, 0.750),
    "TAO-1": (TITANIUM, 1, 0.084, 0.553),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@functools.cache
def match_of(name):
    transition, multiplicity, rmss, distance = CASES[name]
    matches = find_representatives(
        enumerate_slms(*transition[:2], max_multiplicity=multiplicity, max_rmss=rmss + 0.005)
    )
    misses = 10 * abs(matches.rmss - rmss) + abs(matches.distance - distance) + abs(matches.multiplicity - multiplicity)
    return matches[int(misses.argmin())]


def front_of(name, plane, **options):
    (front,) = find_fronts(match_of(name), CASES[name][0].calculator(), count=1, plane=plane, **options)
    return front


def figures(front):
    return front.misfit_mev_per_atom, front.interface_mj_per_m2, front.first_layer_mj_per_m2, front.growth_mj_per_m2


@pytest.mark.parametrize(
    ("name", "plane", "misfit", "interface", "first_layer", "growth"),
    [
        ("Cu", "(111)", 0, 0.05, 161.9, 161.7),
        ("Cu of two periods", "(111)", 0, 0.05, 161.9, 161.7),
        ("Cu twin", "(111)", 0, 22.2, 161.8, 138.9),
        ("Fe twin", "(112)", 0, 262.3, None, 60.0),
        ("Mg twin", "(10-12)", 0, 114.2, None, 0.8),
    ],
)
def test_a_front_has_the_figures_of_the_prototype(name, plane, misfit, interface, first_layer, growth):
    front = front_of(name, plane)
    assert front.verified and "no longer column" not in front.notes
    assert figures(front)[:2] == pytest.approx((misfit, interface), rel=0.005, abs=0.05)
    assert front.growth_mj_per_m2 == pytest.approx(growth, rel=0.02, abs=0.05)
    assert front.first_layer_mj_per_m2 == (first_layer and pytest.approx(first_layer, rel=0.02))
    assert ("one layer does not hold" in front.notes) == (first_layer is None)


def test_the_paths_of_copper_pass_the_independent_checks_and_its_first_layer_is_a_stacking_fault():
    front, calculator = front_of("Cu", "(111)"), COPPER.calculator()
    band = front.paths["first_layer"]
    energies = np.array([calculator.get_potential_energy(atoms) for atoms in band.to_atoms()])
    rises = (energies - energies[0]) * MJ / np.linalg.norm(np.cross(*band.cells[0, :2]))
    assert (rises[-1], rises.max()) == pytest.approx((44.4, front.first_layer_mj_per_m2), abs=0.1)
    top = 1000 * (energies.max() - energies[0]) / len(band.elements)
    assert highest_between_images(band, calculator) == pytest.approx(top, rel=0.01)
    assert objections(band, top, int(energies.argmax()), calculator) == []


def test_a_column_twice_as_long_gives_the_same():
    short, long = (front_of("Fe twin", "(112)", settings={"plate_thickness": thickness}) for thickness in (12, 24))
    assert len(long.plate) > 1.8 * len(short.plate)
    assert figures(long)[1::2] == pytest.approx(figures(short)[1::2], rel=0.005)


def test_the_front_of_tao_1_runs_and_keeps_its_interface_energy():
    front = front_of("TAO-1", "(10-10)")
    assert front.status == "no barrier: it runs towards the initial phase" and front.growth_mj_per_m2 is None
    assert front.misfit_mev_per_atom == pytest.approx(14.3, rel=0.02) and front.interface_mj_per_m2 > 50


def test_silcocks_interface_in_titanium_holds_even_if_its_barriers_are_not_found():
    front = front_of("Silcock", "(10-10)", settings={"max_attempts": 1, "max_steps": 1})
    assert figures(front)[:2] == pytest.approx((21.1, 69.0), rel=0.005)
    assert (front.status, front.growth_mj_per_m2) == ("unconverged", None)


def test_the_twin_boundary_of_a_compound_is_that_of_a_slab_built_by_hand():
    """The double sheets of silicon carbide's (111) plane, stacked ABCABCA and back again."""
    carbide = TRANSITIONS["SiC B3 → B1"]
    calculator, a = carbide.calculator(), 4.358

    def relaxed(steps, mask):
        plane, height = a / 2**0.5 * np.array([[1, 0, 0], [0.5, 3**0.5 / 2, 0]]), a / 3**0.5
        sites = [
            step / 3 * plane.sum(axis=0) + [0, 0, height * (z + up)] for z, step in enumerate(steps) for up in (0, 0.75)
        ]
        atoms = Atoms(
            "SiC" * len(steps), sites, cell=[*plane, [0, 0, height * len(steps)]], pbc=True, calculator=calculator
        )
        BFGS(FrechetCellFilter(atoms, mask=mask), logfile=None).run(2e-4)
        return atoms.get_potential_energy(), atoms.cell

    perfect, cell = relaxed(range(3), [1] * 6)
    a = cell.lengths()[0] * 2**0.5
    twinned, cell = relaxed([*range(7), *range(5, 0, -1)], [0, 0, 1, 0, 0, 0])
    by_hand = (twinned - 4 * perfect) * MJ / (2 * cell.areas()[2])

    # On one of its two invariant planes the twin turns the polar axis round, and on the other it keeps it.
    matches = find_representatives(enumerate_slms(carbide.initial, carbide.initial, max_multiplicity=1, max_rmss=0.3))
    settings = {"max_attempts": 1, "max_steps": 1}
    fronts = find_fronts(matches[matches.rmss > 0.29], calculator, count=2, plane="(111)", settings=settings)
    front = min(fronts, key=lambda front: front.interface_mj_per_m2 or np.inf)
    assert by_hand > 1 and front.interface_mj_per_m2 == pytest.approx(by_hand, rel=0.02) and "polar" in front.notes


def test_a_load_drives_a_front_by_its_work():
    free, loaded = (front_of("Cu twin", "(111)", **more) for more in ({}, {"load": ("[123]", 0.3)}))
    assert loaded.verified and "under a load" in loaded.notes
    assert loaded.interface_mj_per_m2 == pytest.approx(free.interface_mj_per_m2, abs=1)
    assert abs(loaded.growth_mj_per_m2 - free.growth_mj_per_m2) > 1


def test_the_front_in_a_layer_is_a_line_whatever_the_vacuum():
    def line(vacuum):
        slabs = fcc111("Cu", (1, 1, 3), a=3.55, vacuum=vacuum), hcp0001("Cu", (1, 1, 3), a=2.51, c=4.1, vacuum=vacuum)
        layers = [as_crystal(Structure(slab.cell[:], slab.symbols, slab.get_scaled_positions())) for slab in slabs]
        matches = find_representatives(enumerate_slms(*layers, max_multiplicity=1, max_rmss=0.05))
        settings = {"max_attempts": 1, "max_steps": 1}
        return find_fronts(matches, COPPER.calculator(), count=1, settings=settings)[0]

    narrow, wide = line(5), line(8)
    assert narrow.interface_mj_per_m2 is None and narrow.row["interface_mev_per_angstrom"] > 5
    assert wide.row["interface_mev_per_angstrom"] == pytest.approx(narrow.row["interface_mev_per_angstrom"], rel=0.02)


def test_a_front_whose_calculator_crashes_costs_only_its_row():
    matches = find_representatives(enumerate_slms(*COPPER[:2], max_multiplicity=1, max_rmss=0.15))

    class Narrow(EMT):
        def calculate(self, atoms, *arguments):
            if len(atoms) > 4 and np.linalg.norm(np.cross(*atoms.cell[:2])) > 7:
                raise RuntimeError("too wide")
            super().calculate(atoms, *arguments)

    good, bad = find_fronts(matches, Narrow(), count=2, plane="(111)")
    assert good.verified and (bad.status, bad.row["rank"]) == ("failed", None) and "too wide" in bad.notes


def test_a_plate_with_a_dilatation_has_its_closed_form_on_any_plane():
    shear, poisson, strain = 40.0, 0.28, 1e-4
    normals = np.random.default_rng(0).normal(size=(5, 3))
    energies = plate_energy((1 + strain) * np.eye(3), normals, isotropic(shear, poisson))
    assert energies == pytest.approx(2 * shear * strain**2 * (1 + poisson) / (1 - poisson), rel=1e-3)


def test_a_plate_on_an_invariant_plane_costs_nothing_at_any_shear():
    normal, voigt = np.array([1, 2, 2]) / 3, stiffness("C-graphite")
    (energy,), _ = best_plates((np.eye(3) + np.outer([0.6, -0.2, 0.1], normal))[None], voigt)
    assert energy == pytest.approx(0, abs=1e-12)


def test_the_column_of_plates_is_the_least_over_many_planes():
    names = ("CsCl-B1", "CsCl-B2")
    slms = enumerate_slms(*map(crystal, names), max_multiplicity=2, max_rmss=0.4, elastic=list(map(stiffness, names)))
    matches, normals = find_representatives(slms), np.random.default_rng(0).normal(size=(5000, 3))
    found = measure(matches, ["plate_energy_mev_per_atom"])["plate_energy_mev_per_atom"]
    sampled = plate_energy(matches.deformation_gradient[:, None], normals, slms.elastic[1]).min(axis=1)
    sampled *= 6.241509 * matches.final.volume_per_atom
    assert np.all(found <= 1.002 * sampled) and found == pytest.approx(sampled, rel=0.05, abs=0.5)
    with pytest.raises(ElasticError, match="needs a stable elastic tensor"):
        measure(match_of("Cu").as_list, ["plate_energy_mev_per_atom"])


def test_planes_that_are_alike_are_chosen_once_and_slips_never():
    planes = choose_planes(match_of("Cu").as_list, [0], 9, "(111)")
    assert len(planes) == 3 and planes[0].cost < 4 < planes[1].cost
    slips = find_representatives(enumerate_slms(IRON, IRON, max_multiplicity=1, max_rmss=0.3))
    assert sorted(choose_planes(slips, [int(slips.rmss.argmax())], 1)[0].name.strip("()").replace("-", "")) == [
        "1",
        "1",
        "2",
    ]


@pytest.mark.parametrize("indices", [(0, 0, -1), (1, 1, 1), (3, -5, 2), (0, 7, -4)])
def test_a_layer_is_one_period_on_its_plane(indices):
    matrix = layer_matrix(np.array([[3, 0, 0], [1, 4, 0], [0.5, 1, 5]]), indices)
    assert round(np.linalg.det(matrix)) == 1 and (matrix @ indices).tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": 0}, "number of fronts"),
        ({"plane": "[111]"}, "no plane"),
        ({"plane": "0.781 0.593 0.197"}, "no lattice plane"),
    ],
)
def test_bad_requests_are_refused(options, words):
    with pytest.raises(ParameterError, match=words):
        find_fronts(match_of("Cu"), EMT(), **options)
