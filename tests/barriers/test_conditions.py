"""The pressure of coexistence, the activation volume and a uniaxial load, against values found without our search."""

import numpy as np
import pytest
from ase.build import fcc111, hcp0001
from ase.calculators.emt import EMT
from pymatgen.core import Lattice, Structure
from scipy.spatial.transform import Rotation

from aiida_crystmatch.analysis import find_twins, load_work
from aiida_crystmatch.band_options import BandOptions
from aiida_crystmatch.bands.metric import BandMetric
from aiida_crystmatch.barriers import find_barriers, refine_barriers, survey_barriers
from aiida_crystmatch.barriers.ends import band_of
from aiida_crystmatch.calculators.probe import Probe, calculator_atoms
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import as_crystal, enumerate_slms, find_representatives
from aiida_crystmatch.saddles.surface import Surface
from tests.support.crystals import structure
from tests.support.evidence import Loaded, objections
from tests.support.transitions import POTENTIALS, TRANSITIONS, Transition, built

pytestmark = pytest.mark.needs(POTENTIALS)
MEV = 6.241509  # of a GPa times an Å³
IRON = Transition(built("Fe", "bcc", a=2.8553), built("Fe", "fcc", a=3.658), "Fe_mm.eam.fs")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def simplest(initial, final, max_rmss=0.25):
    return find_representatives(enumerate_slms(initial, final, max_multiplicity=1, max_rmss=max_rmss))


def bain(*phases):
    matches = simplest(*(phases or IRON[:2]))
    return matches[[int(matches.rmss.argmin())]]


@pytest.mark.parametrize(
    ("phases", "potential", "pressure", "volumes"),
    [
        (("SiC-B3", "SiC-B1"), "SiC.vashishta", 89.33, (8.416, 6.838)),
        (("Si-diamond", "Si-betatin"), "Si.tersoff.mod", 12.34, (18.108, 14.221)),
        (("Fe-bcc", "Fe-hcp"), "Fe_mm.eam.fs", 56.93, (9.093, 8.441)),
        (("Ti-alpha", "Ti-omega"), "Ti.meam.spline", -5.59, (18.430, 18.305)),
    ],
)
def test_the_phases_coexist_where_newtons_method_on_ases_cell_filter_puts_them(phases, potential, pressure, volumes):
    transition = Transition(*map(structure, phases), potential)
    matches, settings = simplest(*transition[:2], 0.4), {"detours": 0}
    ranking = find_barriers(matches, transition.calculator(), count=1, pressure="coexistence", settings=settings)
    assert ranking.pressure_gpa == ranking[0].pressure_gpa == pytest.approx(pressure, rel=0.005)
    assert ranking.phases["coexistence"]["volumes"] == pytest.approx(volumes, rel=0.002)
    assert ranking[0].row["reverse_barrier_mev_per_atom"] == pytest.approx(ranking[0].barrier_mev_per_atom, abs=0.05)
    assert ("negative_pressure" in ranking[0].row["flags"]) == (pressure < 0) == ("tension" in str(ranking))


def test_phases_of_one_volume_do_not_coexist_and_get_their_barrier_at_no_pressure():
    twins = simplest(structure("Cu-fcc"), structure("Cu-fcc"), 0.3)
    ranking, plain = (find_barriers(twins, EMT(), count=1, pressure=level) for level in ("coexistence", 0))
    assert ranking.pressure_gpa == 0 and ranking[0].barrier_mev_per_atom == plain[0].barrier_mev_per_atom > 10
    assert "no_coexistence" in ranking[0].row["flags"] and "volume" in ranking[0].notes


def test_a_phase_that_relaxes_into_the_other_has_no_coexistence():
    matches = simplest(Structure(Lattice.tetragonal(2.7, 3.2), ["Cu"] * 2, [[0, 0, 0], [0.5] * 3]), structure("Cu-fcc"))
    ranking = find_barriers(matches, EMT(), count=1, pressure="coexistence")
    assert "do not coexist" in ranking[0].notes and ranking[0].barrier_mev_per_atom is None


def test_a_second_calculator_finds_its_own_coexistence_and_a_budget_covers_the_search():
    transition = Transition(structure("Si-diamond"), structure("Si-betatin"), "Si.tersoff.mod")
    matches = simplest(*transition[:2], 0.4)
    first = survey_barriers(matches, transition.calculator(), count=1, pressure="coexistence", budget=1500)
    second = refine_barriers(first, transition._replace(potential="Si.tersoff").calculator())
    assert first.force_calls <= 1500 and first.pressure_gpa == pytest.approx(12.34, rel=0.005)
    assert abs(second.pressure_gpa - first.pressure_gpa) > 0.1
    assert second.phases["enthalpy_difference_mev_per_atom"] == pytest.approx(0, abs=0.05)


def test_the_activation_volume_predicts_the_barrier_half_a_gigapascal_away():
    transition = Transition(structure("Si-diamond"), structure("Si-betatin"), "Si.tersoff.mod")
    matches = simplest(*transition[:2], 0.4)
    match = matches[int(matches.distance.argmin())]
    (low,), (high,) = (find_barriers(match, transition.calculator(), pressure=level) for level in (10, 10.5))
    change = high.barrier_mev_per_atom - low.barrier_mev_per_atom
    assert change < -3 and 0.5 * MEV * low.row["activation_volume_angstrom3_per_atom"] == pytest.approx(
        change, rel=0.02
    )


@pytest.mark.parametrize(
    ("load", "top", "end"), [(0, 120.66, 120.40), (1, 103.87, 99.20), (2, 88.93, 76.80), (4, 63.14, 28.63)]
)
def test_iron_under_tension_has_the_barrier_of_a_scan_along_bains_path(load, top, end):
    options = {"count": 1, "load": ("[001]", load)}
    (plain,) = find_barriers(bain(), IRON.calculator(), settings={"verify": False}, **options)
    assert (plain.barrier_mev_per_atom, plain.profile.enthalpy[-1]) == pytest.approx((top, end), rel=0.005)
    (found,) = find_barriers(bain(), IRON.calculator(), **options)
    assert found.verified and found.barrier_mev_per_atom < top + 0.05
    assert "other_phase" not in found.row["flags"] and f"{load} GPa along [001]" in found.notes


def test_a_saddle_under_load_and_pressure_passes_the_independent_checks():
    calculator = TRANSITIONS["Cu fcc → hcp"].calculator()
    matches = simplest(*TRANSITIONS["Cu fcc → hcp"][:2], 0.15)
    free, loaded = (
        find_barriers(matches, calculator, count=1, pressure=2, **more)[0] for more in ({}, {"load": ("[123]", -1)})
    )
    assert loaded.verified and loaded.barrier_mev_per_atom < free.barrier_mev_per_atom - 2
    assert (
        objections(
            loaded.band, loaded.barrier_mev_per_atom, loaded.profile.saddle, Loaded(calculator, loaded.band.load), 2
        )
        == []
    )


@pytest.mark.parametrize("options", [{}, {"supercell": [1, 1, 0, 0, 1, 0, 0, 0, 2]}, {"substrate": "(123)"}])
def test_the_generalised_forces_under_load_are_the_slopes_of_the_enthalpy(options):
    match = simplest(structure("Cu-fcc"), structure("Cu-hcp"), 0.15)[0]
    band = band_of(match, BandOptions(load=("[123]", 5), **options))
    metric, random = BandMetric.of(band), np.random.default_rng(1)
    surface = Surface(Probe(calculator_atoms(band.elements, band.kinds, EMT())), metric, 3, load=band.load)
    point = metric.points(band)[2].ravel() + 0.1 * metric.random_direction(random)
    assert np.linalg.norm(band.load.direction @ band.cells[0]) == pytest.approx(1)
    for step in (1e-4 * metric.random_direction(random) for _ in range(4)):
        rise = (surface.sample(point + step).enthalpy - surface.sample(point - step).enthalpy) / 2
        assert surface.sample(point).gradient @ step == pytest.approx(rise, abs=1e-9)


def test_a_rotated_crystal_has_the_same_work_and_barrier():
    turns = Rotation.random(2, random_state=3).as_matrix()
    turned = [
        Structure(each.lattice.matrix @ turn, each.species, each.frac_coords)
        for each, turn in zip(IRON[:2], turns, strict=True)
    ]
    load, lists = ("[012]", 2), (bain(), bain(*turned))
    first, second = (find_barriers(matches, IRON.calculator(), count=1, load=load)[0] for matches in lists)
    assert first.barrier_mev_per_atom == pytest.approx(second.barrier_mev_per_atom, abs=0.02)
    assert load_work(lists[0], load) == pytest.approx(load_work(lists[1], load))


def test_a_load_that_the_initial_phase_does_not_bear_leaves_no_barrier():
    (found,) = find_barriers(bain(), IRON.calculator(), count=1, load=("[001]", 20))
    assert found.status == "no barrier: the load turns the initial phase into the other"
    assert found.barrier_mev_per_atom is None


def test_the_work_is_that_on_the_best_variant_and_orders_the_habit_planes():
    volume, along, across = 2.8553**3 / 2, 3.658 / 2.8553, 3.658 / 2.8553 / 2**0.5
    assert load_work(bain(), ("[010]", 2)) == pytest.approx([2 * MEV * volume * (along - 1)])
    assert load_work(bain(), ("[010]", -2)) == pytest.approx([-2 * MEV * volume * (across - 1)])
    steel = bain(structure("Fe-austenite"), structure("Fe-ferrite"))[0]
    rows = find_twins(steel).table(("[001]", 0.5))
    works = [row["load_work_mev_per_atom"] for row in rows]
    assert works == pytest.approx(sorted(works, reverse=True)) and works[0] > 0 > works[-1]
    # Patel and Cohen's σ g (d·n)(m·n), to the first order in the shape strain.
    linear = (
        0.5
        * MEV
        * steel.slm.initial.volume_per_atom
        * rows[0]["shape_strain"]
        * rows[0]["shape_w"]
        * rows[0]["habit_l"]
    )
    assert works[0] == pytest.approx(linear, rel=0.15)


def layers(vacuum):
    slabs = fcc111("Cu", (1, 1, 3), a=3.55, vacuum=vacuum), hcp0001("Cu", (1, 1, 3), a=2.55, c=4.1, vacuum=vacuum)
    structures = [Structure(slab.cell[:], slab.symbols, slab.get_scaled_positions()) for slab in slabs]
    return simplest(*(as_crystal(each, layer=True) for each in structures), 0.05)


def test_a_layer_bears_a_load_in_its_plane_whatever_its_vacuum():
    load = ("[100]", 2)
    assert load_work(layers(8), load) == pytest.approx(load_work(layers(14), load))
    (free,), (narrow,) = (find_barriers(layers(8), EMT(), count=1, **more) for more in ({}, {"load": load}))
    (wide,) = find_barriers(layers(14), EMT(), count=1, load=load)
    assert narrow.verified and "N/m" in narrow.notes
    assert wide.barrier_mev_per_atom == pytest.approx(narrow.barrier_mev_per_atom, abs=0.02)
    assert abs(free.barrier_mev_per_atom - narrow.barrier_mev_per_atom) > 0.1


@pytest.mark.parametrize(
    ("matches", "options", "words"),
    [
        (bain, {"load": ("(001)", 1)}, "give a direction"),
        (bain, {"load": "[001]"}, "give a direction"),
        (bain, {"load": ("[001]", 1e9)}, "load in GPa"),
        (bain, {"load": ("[100]", 1), "substrate": "(111)"}, "would bear a load"),
        (bain, {"pressure": "equilibrium"}, "pressure in GPa"),
        (lambda: layers(8), {"load": ("[001]", 1)}, "leaves the plane"),
        (lambda: layers(8), {"pressure": "coexistence"}, "layers have no volume"),
    ],
)
def test_conditions_that_cannot_hold_are_refused(matches, options, words):
    with pytest.raises(ParameterError, match=words):
        find_barriers(matches(), EMT(), **options)
