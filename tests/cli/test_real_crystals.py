"""Alloys, guests, molecules, layers and twins at the command line."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from aiida import orm
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.io import write
from pymatgen.core import Lattice, Structure
from scipy.optimize import minimize, minimize_scalar

from aiida_crystmatch.formats import read_frames
from aiida_crystmatch.queries import load_result
from tests.support.command import invoke, rows, stored_pk
from tests.support.crystals import STRUCTURES, crystal

SMALL = "--max-multiplicity=1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STRUCTURES, tmp_path / "work"))


def run(*arguments):
    """What the command printed, and its result."""
    output = invoke("run", *arguments)
    return output, load_result(orm.load_node(stored_pk(output)))


def test_an_empty_result_names_a_limit_that_gives_matches():
    output = invoke("run", "CsPbI3-delta.vasp", "CsPbI3-gamma.vasp", SMALL, "--max-rmss=0.3")
    assert "--max-multiplicity 2" in output


@pytest.mark.parametrize(
    "files", [("Fe69Ni31-fcc.cif", "Fe69Ni31-bcc.cif"), ("Fe22Ni10-fcc.vasp", "Fe22Ni10-bcc.vasp")]
)
def test_steel_has_bains_match(files):
    _, result = run(*files, "--merge-species=Fe,Ni", SMALL)
    assert (result.matches.period[0], result.matches.distance[0]) == (1, pytest.approx(0, abs=1e-6))
    refusal = invoke("run", *files, "--merge-species=Fe,Ni", "--barriers=1", "--calculator=emt", status=1)
    assert "needs the real atoms" in refusal


@pytest.mark.parametrize(
    ("files", "option"),
    [
        (("Fe69Ni31-fcc.cif", "Fe69Ni31-bcc.cif"), "--merge-species Fe,Ni"),
        (("LiFePO4-olivine.vasp", "FePO4-heterosite.vasp"), "--ignore-species Li"),
        (("Sr2Fe2O5-brownmillerite.vasp", "SrFeO3-perovskite.vasp"), "--ignore-species O"),
    ],
)
def test_a_refusal_names_the_option_that_helps(files, option):
    assert option in invoke("run", *files, status=1)
    _, result = run(*files, *option.split(), SMALL)
    assert result.matches.distance.min() < 0.3


def test_torn_units_are_warned_of_and_kept_on_request():
    files = "CaCO3-calcite.vasp", "CaCO3-aragonite.vasp"
    output, _ = run(*files)
    assert "--keep-bonds C-O searches only" in output
    assert "atoms collide" in output
    output, result = run(*files, "--keep-bonds=C-O")
    assert "Warning" not in output
    assert result.matches.distance[0] == pytest.approx(1.651, abs=1e-3)
    assert "C-O                  0 broken" in invoke("describe", "last")


def test_the_options_work_in_a_screening():
    files = "CaCO3-calcite.vasp", "CaCO3-aragonite.vasp", "MoS2-2H.vasp", "MoS2-1Tp.vasp"
    invoke(
        "screen",
        *files,
        "Fe69Ni31-fcc.cif",
        "Fe69Ni31-bcc.cif",
        SMALL,
        "--keep-bonds=auto",
        "--merge-species=Fe,Ni",
        "--sort=rmss",
        "--csv=pairs.csv",
    )
    found = sorted(float(row["distance_angstrom"]) for row in rows("pairs.csv"))
    assert found == pytest.approx([0, 0.900, 1.651], abs=1e-3)


def test_a_layer_is_named_and_can_be_overruled():
    output, result = run("MoS2-2H.vasp", "MoS2-1Tp-c25.vasp", SMALL)
    assert "taken as a layer" in output
    assert "mirror image" in output
    assert result.matches.rmss[0] == pytest.approx(0.0272, abs=1e-4)
    invoke("export", "last", "-f", "extxyz", "-o", "paths")
    (path,) = Path("paths").iterdir()
    assert np.ptp([frame.volume / np.linalg.norm(np.cross(*plane(frame))) for frame in read_frames(path)]) < 1e-6
    output, result = run("MoS2-2H.vasp", "MoS2-1Tp-c25.vasp", SMALL, "--bulk")
    assert "taken as a layer" not in output
    assert result.matches.rmss.min() > 0.05


def plane(structure):
    return sorted(structure.lattice.matrix, key=np.linalg.norm)[:2]


def test_the_band_of_a_layer_keeps_its_box():
    for name, top in (("AB.vasp", [1 / 3, 2 / 3, 0.61]), ("AC.vasp", [2 / 3, 1 / 3, 0.61])):
        sites = [[1 / 3, 2 / 3, 0.39], [0, 0, 0.5], top]
        Structure(Lattice.hexagonal(2.5, 19), ["Cu"] * 3, sites).to(name, fmt="poscar")
    _, result = run("AB.vasp", "AC.vasp", SMALL, "--max-rmss=0.05", "--barriers=1", "--calculator=emt", "--pressure=0")
    (barrier,) = result.barriers.values()
    images = barrier.get_band().to_structures()
    assert barrier.verified and 1 < barrier.barrier_mev_per_atom < 40
    assert [each.volume / np.linalg.norm(np.cross(*plane(each))) for each in images] == pytest.approx(
        [19] * len(images)
    )


def glide_barrier():
    """Of every other close-packed plane of copper, with the planes held at the size that they have in fcc."""

    def energy(a, slip, stacking, lower, upper):
        step = np.array([a / 2, a / 12**0.5, 0])
        cell = [[a, 0, 0], [a / 2, a * 0.75**0.5, 0], (stacking + slip) * step + [0, 0, lower + upper]]
        atoms = Atoms("Cu2", [[0, 0, 0], stacking * step + [0, 0, lower]], cell=cell, pbc=True, calculator=EMT())
        return 500 * atoms.get_potential_energy()

    fcc = minimize_scalar(lambda a: energy(a, 1, 1, *[a * (2 / 3) ** 0.5] * 2), (2.5, 2.6))
    top = minimize(lambda free: energy(fcc.x, 1.5, *free), [1, 2.1, 2.1])
    return top.fun - fcc.fun


def test_a_substrate_holds_its_plane():
    options = SMALL, "--max-rmss=0.15", "--substrate=(111)", "--barriers=1", "--calculator=emt"
    _, result = run("Cu-fcc.vasp", "Cu-hcp.vasp", *options)
    (barrier,) = result.barriers.values()
    assert result.columns["plane_strain"][barrier.index] < 0.002
    assert barrier.verified and barrier.barrier_mev_per_atom == pytest.approx(glide_barrier(), abs=0.1)
    cells = barrier.get_band().cells
    assert np.all(np.linalg.svd(cells - cells[0], compute_uv=False)[:, 1:] < 1e-6)  # two directions stay as they are


def test_indices_in_the_files_axes():
    options = "--orientation=(100)||(111), [001]||[1-10]", "--convention=habit-plane", "--max-rmss=0.145"
    output, standard = run("Mg2SiO4-olivinePbnm.vasp", "Mg2SiO4-ringwoodite.vasp", *options)
    assert "--axes file" in output
    _, own = run("Mg2SiO4-olivinePbnm.vasp", "Mg2SiO4-ringwoodite.vasp", *options, "--axes=file")
    assert own.columns["deviation_deg"].min() < 0.1
    assert standard.columns["deviation_deg"].min() > 15


def test_moments_tell_sublattices_apart_or_are_named_as_ignored():
    atoms = bulk("Fe", cubic=True)
    atoms.set_initial_magnetic_moments([2, -2])
    write("afm.xyz", atoms)
    output, result = run("afm.xyz", SMALL)
    assert "moments" in output and "--match-kinds" in output
    assert len(result.matches.initial) == 1
    assert len(run("afm.xyz", SMALL, "--match-kinds")[1].matches.initial) == 2


def test_both_conventions_are_shown_where_they_differ():
    bulk("Ti", "bcc", a=3.3065).write("bcc.vasp")
    output, _ = run("bcc.vasp", "Ti-alpha.vasp", SMALL, "--orientation=burgers")
    assert "habit-plane (°)" in output and "5.26" in output


def test_twins_and_their_pole_figure():
    options = "--merge-species=Fe,Ni", SMALL, "--habit=(3 15 10)", "--criterion=lambda2_minus_1", "--report=page.html"
    _, result = run("Fe69Ni31-fcc.cif", "Fe69Ni31-bcc.cif", *options)
    assert result.columns["habit_deviation_deg"][0] == pytest.approx(3.67, abs=0.02)
    assert result.columns["lambda2_minus_1"][0] == pytest.approx(0.132, abs=1e-3)
    output = invoke("twins", "last", 0, "--csv=twins.csv")
    assert orm.load_node(stored_pk(output)).creator.process_label == "find_twins"
    table = rows("twins.csv")
    assert len(table) == 24
    values = [float(table[0][name]) for name in ("twin_shear", "twin_fraction", "shape_strain")]
    assert values == pytest.approx([0.7071, 0.3855, 0.2258], abs=1e-4)
    invoke("plot", "poles", result.node.pk, "--normal=(3 15 10)", "-o", "poles.svg")
    assert "</svg>" in Path("poles.svg").read_text()
    assert 'id="poles"' in Path("page.html").read_text()


def test_one_file_gives_the_barrier_of_twinning():
    output, result = run("Cu-fcc.vasp", SMALL, "--barriers=1", "--calculator=emt")
    (barrier,) = result.barriers.values()
    assert f"Match {barrier.index}: compound twin" in output
    assert barrier.verified and barrier.barrier_mev_per_atom > 20
    assert barrier.reverse_barrier_mev_per_atom == pytest.approx(barrier.barrier_mev_per_atom, abs=0.01)


def test_one_file_is_enough_for_a_change_of_hand():
    crystal("quartz").to_structure().to("quartz.vasp", fmt="poscar")
    same, _ = run("quartz.vasp", SMALL, "--max-rmss=0.01")
    assert "--mirror-image" in same and "change of hand" not in same
    other, result = run("quartz.vasp", SMALL, "--max-rmss=0.01", "--mirror-image")
    assert {result.matches.initial.space_group_number, result.matches.final.space_group_number} == {152, 154}
    assert other.count("change of hand") == len(result.matches) > 0
    assert "its own mirror image" in invoke("run", "Mg-hcp.vasp", "--mirror-image", status=1)
