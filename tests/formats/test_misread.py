"""Files that are easily read as something else: each is read rightly, refused, or noted."""

import bz2
import gzip
import shutil

import numpy as np
import pytest

from aiida_crystmatch.errors import CrystMatchError, FileNote
from aiida_crystmatch.formats import notes_on, read_crystal, read_elastic, read_frames, read_structure
from tests.support import programs
from tests.support.command import invoke, rows
from tests.support.crystals import STRUCTURES
from tests.support.files import CIF_WITH_OPERATIONS, MISREAD, POSCAR, save

pytestmark = pytest.mark.filterwarnings("error::aiida_crystmatch.errors.FileNote")


@pytest.mark.parametrize(
    ("name", "formula", "group"),
    [
        ("label-HO1.cif", "Mg1 H2 O2", "P-3m1"),
        ("pw-celldm-array.in", "Mg2", "P6_3/mmc"),
        *(
            (name, "Cs1 Cl1", "Pm-3m")
            for name in ("dot-for-zero.cif", "cartn.cif", "vasp4-hash.vasp", "CsCl.cell", "CsCl.xsf", "geometry.in")
        ),
    ],
)
def test_read_without_a_note(name, formula, group):
    assert read_structure(MISREAD / name).formula == formula
    assert read_crystal(MISREAD / name).space_group_symbol == group


@pytest.mark.parametrize(
    ("name", "formula", "note"),
    [
        ("dummy-H-brucite.cif", "Mg1 O2", "hydrogen is missing"),
        ("missing-hydrogen.cif", "Mg1 O2", "hydrogen is missing"),
        ("tail-disagrees.vasp", "Sr1 Ti1 O3", "names after the coordinates differ"),
        ("pw-lost-cell.out", "Po1", "run failed"),
        ("occ-099.cif", "Cs1 Cl1", "1.004 of Cl were taken as 1"),
    ],
)
def test_read_with_a_note(name, formula, note):
    with pytest.warns(FileNote) as warned:
        structure = read_structure(MISREAD / name)
    assert structure.formula == formula
    assert note in " ".join(notes_on(structure))
    assert all(name in str(each.message) for each in warned)


def test_a_magnetic_cif_has_all_its_atoms_and_their_moments():
    structure = read_structure(MISREAD / "fe-magnetic.mcif")
    assert read_crystal(MISREAD / "fe-magnetic.mcif").space_group_symbol == "Im-3m"
    assert structure.volume / len(structure) == pytest.approx(11.78, abs=0.01)
    assert np.allclose(structure.site_properties["magmom"], [[0, 0, 2.2]] * 2)


def test_time_reversal_turns_a_moment(tmp_path):
    text = (MISREAD / "fe-magnetic.mcif").read_text().replace("z+1/2,+1", "z+1/2,-1")
    moments = read_structure(save(tmp_path, text)).site_properties["magmom"]
    assert np.allclose(moments, [[0, 0, 2.2], [0, 0, -2.2]])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("_cell_formula_units_Z 4", "stated Z is 4"),
        ("_exptl_crystal_density_diffrn 12.5", "density is 3.13"),
        ("_symmetry_space_group_name_H-M 'P 63/m m c'", "also states 194"),
    ],
)
def test_what_a_cif_states_is_held_against_its_atoms(tmp_path, line, words):
    with pytest.warns(FileNote, match=words):
        read_structure(save(tmp_path, CIF_WITH_OPERATIONS.replace("_cell_length_a", f"{line}\n_cell_length_a")))


def test_types_are_no_atomic_numbers():
    with pytest.raises(CrystMatchError, match="FILE@Cs,Cl"):
        read_structure(MISREAD / "lammps-types.xyz")
    assert read_structure(f"{MISREAD}/lammps-types.xyz@Cs,Cl").formula == "Cs1 Cl1"


def test_a_dump_without_elements_needs_them_named(tmp_path):
    text = programs.LAMMPS_DUMP.replace("element ", "").replace(" Cl ", " ").replace(" Cs ", " ")
    path = save(tmp_path, text + text.replace("0.5 0.5 0.5", "0.5 0.5 0.6"))
    with pytest.raises(CrystMatchError, match="no elements"):
        read_frames(path)
    first, second = read_frames(f"{path}@Cs,Cl")
    assert first.labels == ["Cs", "Cl"]
    assert np.allclose(second.frac_coords - first.frac_coords, [[0, 0, 0], [0, 0, 0.1]])


def test_a_damaged_boundary_makes_no_layer(tmp_path):
    with pytest.raises(CrystMatchError, match="BOX BOUNDS"):
        read_structure(save(tmp_path, programs.LAMMPS_DUMP.replace("pp pp pp", "pp pp p?")))


@pytest.mark.parametrize(("kind", "end"), [("outcar", " General timing"), ("vasprun", "</modeling>")])
def test_an_unfinished_run_is_noted(tmp_path, kind, end):
    with pytest.warns(FileNote, match="did not finish"):
        read_structure(save(tmp_path, programs.TEXTS[kind].partition(end)[0]))


def test_nothing_in_a_file_is_run(tmp_path):
    command = f'!!python/object/apply:os.mkdir ["{tmp_path}/made"]'
    with pytest.raises(CrystMatchError):
        read_structure(save(tmp_path, programs.PHONOPY.replace('"2.20.0"', command)))
    assert not (tmp_path / "made").exists()


def test_the_older_xdatcar():
    assert len(read_frames(MISREAD / "XDATCAR-5.2")) == 2


@pytest.mark.parametrize("level", [1, 5, 9])
def test_any_level_of_compression(tmp_path, level):
    for pack in (bz2.compress, gzip.compress):
        assert read_structure(save(tmp_path, pack(POSCAR.encode(), level))).formula == "Cs1 Cl1"


@pytest.mark.parametrize(
    "name",
    [
        "abinit-relaxed.txt",
        "lammps-screen.txt",
        "named-with-moduli.txt",
        "thermo_pw-footer.txt",
        "thermo_pw-output_el_con.dat",
        "matcalc.json",
    ],
)
def test_the_tensor_in_a_programs_output(name):
    voigt = read_elastic(MISREAD / name, read_crystal(MISREAD / "W-bcc.vasp")).voigt
    assert [voigt[0, 0], voigt[0, 1], voigt[3, 3]] == pytest.approx([522, 204, 161], abs=0.1)


def test_the_tensor_of_a_turned_box():
    reading = read_elastic(MISREAD / "lammps-turned-box.txt", read_crystal(MISREAD / "W-turned.vasp"))
    assert reading.voigt[0, 0] == pytest.approx(463, abs=0.1)


def test_an_unknown_unit_is_refused(tmp_path):
    path = save(tmp_path, (MISREAD / "abinit-relaxed.txt").read_text().replace("10^2GP", "furlong"))
    with pytest.raises(CrystMatchError, match="furlong"):
        read_elastic(path, read_crystal(MISREAD / "W-bcc.vasp"))


@pytest.mark.usefixtures("aiida_profile")
def test_a_noisy_cell_gets_its_hint():
    output = invoke("run", MISREAD / "fe-noisy.vasp", STRUCTURES / "Fe-fcc.vasp", "--max-multiplicity=1", "--top=0")
    assert "finds Im-3m with 1 atom in" in output


@pytest.mark.parametrize(
    ("start", "end", "figure", "doubt"),
    [
        ("hcp-120", "hcp-60", "+73.2%", "one lattice in two bases"),
        ("start", "end-swapped", "2.77 Å", "atoms 1, 2 change places"),
    ],
)
def test_interpolate_questions_its_ends(tmp_path, start, end, figure, doubt):
    output = invoke("interpolate", MISREAD / f"{start}.vasp", MISREAD / f"{end}.vasp", "-o", tmp_path / "band")
    assert figure in output
    assert doubt in output


def test_interpolate_keeps_selective_dynamics(tmp_path):
    assert "Warning" not in invoke(
        "interpolate", MISREAD / "start.vasp", MISREAD / "end-flags.vasp", "-o", tmp_path / "b"
    )
    for image in read_frames(tmp_path / "b"):
        assert [site.label for site in image if not any(site.properties["selective_dynamics"])] == ["Sr"]


@pytest.mark.usefixtures("aiida_profile")
def test_notes_reach_the_command_and_the_screening(tmp_path):
    folder = tmp_path / "phases"
    folder.mkdir()
    files = [shutil.copy(path, folder) for path in (MISREAD / "occ-099.cif", STRUCTURES / "CsCl-B1.vasp")]
    assert "were taken as 1" in invoke("run", *files, "--max-multiplicity=1")
    assert "were taken as 1" in invoke("screen", folder, "--max-multiplicity=1", "--csv", tmp_path / "pairs.csv")
    assert "were taken as 1" in rows(tmp_path / "pairs.csv")[0]["notes"]
