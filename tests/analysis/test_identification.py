"""Telling the match from frames, as programs write them."""

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure

from aiida_crystmatch.analysis import identify_match, unwrap_frames
from aiida_crystmatch.analysis.crystallography.path_symmetry import under_own_slm
from aiida_crystmatch.errors import CompositionError, StructureError, TooLargeError
from aiida_crystmatch.formats import export_match, read_frames
from aiida_crystmatch.matching import enumerate_csms
from aiida_crystmatch.paths import build_band
from tests.support.crystals import crystal
from tests.support.mechanisms import COPPER, TITANIUM, ZNO, mechanisms, representatives, simulate, workload_c
from tests.support.workloads import CARBON, CSCL, IRON, SEARCHES, SHUFFLE_LIMIT, search


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def rebuilt(frame, *, cell=None, positions=None):
    cell, positions = (
        frame.lattice.matrix if cell is None else cell,
        frame.frac_coords if positions is None else positions,
    )
    return Structure(cell, frame.species, positions)


@pytest.mark.parametrize("part", range(3))
def test_every_exported_match_of_workload_c_is_identified(part, tmp_path):
    csms = workload_c()
    assert len(csms) == 570
    for row in range(part, len(csms), 3):
        export_match(csms[row], tmp_path, overwrite=True)
        assert identify_match(read_frames(tmp_path), csms).index == row


def test_an_exported_end_never_passes_for_wrapped(tmp_path):
    csms = enumerate_csms(search(TITANIUM[::-1], max_multiplicity=1, max_rmss=0.3), max_distance=2)
    rows = [row for row, csm in enumerate(csms) if "taken as wrapped" in unwrap_frames(csm.endpoints())[1]]
    assert rows
    for row in rows:
        export_match(csms[row], tmp_path, overwrite=True)
        assert identify_match(read_frames(tmp_path), csms).index == row


def test_a_rotated_noisy_shuffled_supercell_of_workload_c_is_identified(rng):
    csms = workload_c()
    for row in rng.choice(len(csms), 15, replace=False):
        found = identify_match(simulate(csms[row].endpoints(), 3, 0.05, rng, wrap=False), csms)
        assert (found.index, found.cell_multiplicity) == (row, 27 * csms[row].multiplicity)
        assert found.csm.distance == pytest.approx(csms[row].distance)
        assert found.noise == pytest.approx([0.05 * np.sqrt(3)] * 2, rel=0.15)


@pytest.mark.parametrize(
    ("names", "limits", "repeats", "noise"),
    [
        (CSCL, (4, 0.25), 4, 0.2),
        (IRON, (6, 0.16), 5, 0.15),
        (TITANIUM, (3, 0.15), 5, 0.2),
        (ZNO, (2, 0.25), 3, 0.1),
        (CARBON, (2, 0.3), 4, 0.07),
        (SEARCHES["H"][0], (1, 0.15), 2, 0.08),
    ],
)
def test_hot_wrapped_cells_are_identified_with_and_without_a_reference(names, limits, repeats, noise, rng):
    csms = representatives(names, *limits)
    for row in rng.choice(len(csms), 2, replace=False):
        frames = simulate(csms[row].endpoints(), repeats, noise, rng, strain=0.003)
        found = identify_match(frames, csms)
        assert found.index == row
        assert "taken as wrapped" in found.notes[0]
        alone = identify_match(frames).csm
        assert alone.multiplicity == csms[row].multiplicity
        assert (alone.rmss, alone.distance) == pytest.approx((csms[row].rmss, csms[row].distance), abs=0.02)
        groups = [phase.space_group_number for phase in (alone.slm.initial, alone.slm.final, csms.initial, csms.final)]
        assert groups[:2] == groups[2:]


def test_molecular_dynamics_of_copper_is_identified(rng):
    from ase.calculators.emt import EMT
    from ase.md.verlet import VelocityVerlet
    from ase.units import fs, kB

    glide, frames = mechanisms("glide"), []
    for end in simulate(glide[0].endpoints(), 4, 0, rng):
        atoms = end.to_ase_atoms()
        atoms.calc = EMT()
        atoms.set_velocities(rng.normal(0, np.sqrt(kB * 1600 / 63.5), (len(atoms), 3)))
        VelocityVerlet(atoms, 8 * fs).run(40)
        frames.append(Structure(atoms.cell[:], atoms.numbers.tolist(), atoms.get_scaled_positions()))
    found = identify_match(frames)
    assert min(found.noise) > 0.15
    assert (found.csm.multiplicity, found.csm.rmss, found.csm.distance) == pytest.approx((1, 0.145, 0.364), abs=0.002)
    assert identify_match(frames, glide).index == 0


def test_a_wrapped_trajectory_is_followed_where_two_frames_mislead(rng):
    csms = workload_c()
    row = next(row for row, csm in enumerate(csms) if "beyond their nearest" in unwrap_frames(csm.endpoints())[1])
    frames = simulate(build_band(*csms[row].endpoints(), 20, repair=False).to_structures(), 1, 0.02, rng)
    assert identify_match(frames, csms).index == row
    guess = identify_match([frames[0], frames[-1]], csms)
    assert guess.index != row
    assert "nearest image" in guess.notes[0]


def test_a_cell_that_is_flipped_on_the_way_is_followed(rng):
    glide = mechanisms("glide")
    frames = simulate(build_band(*glide[0].endpoints(), 20).to_structures(), 2, 0.02, rng)
    flip = np.array([[1, 0, 0], [1, 1, 0], [0, 0, 1]])
    frames[12:] = [
        rebuilt(frame, cell=flip @ frame.lattice.matrix, positions=frame.frac_coords @ np.linalg.inv(flip) % 1)
        for frame in frames[12:]
    ]
    found = identify_match(frames, glide)
    assert found.index == 0
    assert "re-chosen 1 time" in found.notes[0]


def test_atoms_that_stray_outside_do_not_hide_the_wrapping(rng):
    wtm = mechanisms("WTM")
    frames = simulate(wtm[0].endpoints(), 3, 0, rng)
    frames = [rebuilt(frame, positions=frame.frac_coords + rng.normal(0, 0.004, (108, 3)) + 0.1) for frame in frames]
    assert identify_match(frames, wtm).index == 0
    assert identify_match(frames[::-1], wtm).index == 0
    assert identify_match(frames, wtm, wrapped=False).index is None


def test_left_handed_and_backward_frames(rng):
    csms = representatives(SEARCHES["H"][0], 1, 0.15)
    frames = [
        rebuilt(end, cell=end.lattice.matrix[::-1], positions=end.frac_coords[:, ::-1]) for end in csms[3].endpoints()
    ]
    assert identify_match(frames, csms, wrapped=False).index == 3
    backward = identify_match(frames[::-1], csms, wrapped=False)
    assert backward.index == 3
    assert "read backwards" in backward.notes[1]
    with pytest.raises(StructureError, match="first frame is not the crystal SiO2 P3_221"):
        identify_match([rebuilt(frame, cell=-frame.lattice.matrix) for frame in frames], csms)


@pytest.mark.parametrize(("repeats", "multiplicity", "words"), [(3, 54, "But for 2 of its 108"), (6, 2, "2 of every")])
def test_two_atoms_that_change_places_do_not_hide_the_mechanism(repeats, multiplicity, words, rng):
    start, end = simulate(mechanisms("WTM")[0].endpoints(), repeats, 0.05, rng)
    positions = end.frac_coords.copy()
    alike = [k for k, number in enumerate(end.atomic_numbers) if number == end.atomic_numbers[0]]
    other = alike[end.lattice.get_all_distances(positions[0], positions[alike[1:]]).argmin() + 1]
    positions[[0, other]] = positions[[other, 0]]
    found = identify_match([start, rebuilt(end, positions=positions)], tuple(map(crystal, CSCL)))
    assert found.csm.multiplicity == multiplicity
    assert words in found.notes[-1]
    assert found.csm.rmss == pytest.approx(0.174, abs=1e-3)


def test_a_match_that_is_not_listed_is_placed_beside_its_relatives():
    best, frames = representatives(CSCL, 6, 0.3), workload_c()[100].endpoints()
    found = identify_match(frames, best, wrapped=False)
    assert found.index is None
    assert f"match {best.find(mechanisms('WTM')[0])} has the same deformation" in found.notes[-1]
    assert "neither is its deformation" in identify_match(frames, best[:1], wrapped=False).notes[-1]


def test_the_shuffles_of_two_cells_are_all_that_their_slm_can_hold(rng):
    csm = workload_c()[300]
    held = enumerate_csms(csm.slm.as_list, include_shorter_periods=True, **SHUFFLE_LIMIT)
    found = identify_match(csm.endpoints(), workload_c(), wrapped=False)
    shuffles = found.shuffles(max_distance=1.8)
    assert sorted(one.key for one in shuffles) == sorted({under_own_slm(one).key for one in held})
    assert (shuffles.multiplicity[0], shuffles.multiplicity.max()) == (2, 6)
    assert shuffles.find(csm) is not None

    # A cell of 6×6×6 periods of the WTM mechanism holds every supercell of two or three.
    large = identify_match(simulate(mechanisms("WTM")[0].endpoints(), 6, 0, rng), workload_c())
    assert sorted(map(workload_c().find, large.shuffles(max_distance=1.8, max_multiplicity=6))) == list(range(570))
    assert not len(large.shuffles(max_distance=1.8, max_multiplicity=1))
    with pytest.raises(TooLargeError, match=r"864 atoms.*give max_multiplicity"):
        large.shuffles(max_distance=1.8)


def test_what_is_no_transition_between_two_crystals_is_refused(rng):
    start, end = simulate(mechanisms("glide")[0].endpoints(), 6, 0.05, rng)
    copper = tuple(map(crystal, COPPER))
    molten = rebuilt(end, positions=(np.indices((6, 8, 9)).reshape(3, -1).T + rng.random((432, 3)) * 0.7) / [6, 8, 9])
    with pytest.raises(StructureError, match="last frame"):
        identify_match([start, molten])
    with pytest.raises(StructureError, match="last frame is not the crystal Cu P6_3/mmc"):
        identify_match([start, start], copper)
    with pytest.raises(StructureError, match="first frame is not the crystal Fe"):
        identify_match([start, end], mechanisms("Bain"))
    assert identify_match([Structure.from_sites(frame[1:]) for frame in (start, end)]).final_share == 1
    with pytest.raises(TooLargeError, match="diffused"):
        large = simulate(mechanisms("glide")[0].endpoints(), 7, 0.05, rng)
        identify_match([large[0], rebuilt(large[1], positions=rng.permutation(large[1].frac_coords))], copper)
    with pytest.raises(StructureError, match="only one frame"):
        identify_match([start])
    with pytest.raises(CompositionError, match="other atoms"):
        identify_match([start, Structure(Lattice.cubic(3), ["Cu"], [[0, 0, 0]])])
    with pytest.raises(StructureError, match="other handedness"):
        identify_match([start, rebuilt(end, cell=-end.lattice.matrix)])
