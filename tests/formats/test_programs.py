"""What programs really write, beyond their simplest form: each is read rightly, or refused by name."""

import re

import numpy as np
import pytest

from aiida_crystmatch.analysis.crystallography.indices import Indices
from aiida_crystmatch.analysis.crystallography.planes import parse_plane
from aiida_crystmatch.errors import CrystMatchError, FileNote
from aiida_crystmatch.formats import read_crystal, read_elastic, read_frames, read_structure
from aiida_crystmatch.kinds import kinds_of
from tests.support import programs
from tests.support.crystals import crystal
from tests.support.files import PROGRAMS, save

pytestmark = pytest.mark.filterwarnings("error::aiida_crystmatch.errors.FileNote")

B2 = "CsCl", "Pm-3m", 34.97


def summary(path):
    found = read_crystal(path)
    return found.formula, found.space_group_symbol, round(found.volume_per_atom, 2)


def changed(folder, name, old, new):
    text = (PROGRAMS / name).read_text()
    assert old in text
    return save(folder, text.replace(old, new))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, B2) for name in ("packed.res@0", "vasprun-mlff.xml", "last-step.geom", "a0.cell", "stress.geom")),
        *(
            (name, B2)
            for name in ("OUTCAR-mlff", "vasprun-no-step.xml", "dim-group.xsf", "nm.abi", "phonopy-lammps.yaml")
        ),
        ("packed.res@-1", ("CsCl", "Fm-3m", 41.60)),
        ("mass-1.data@Cu,Zr", ("ZrCu", "Pm-3m", 17.32)),
        ("element-C.dump@Cu,Zr", ("ZrCu", "Pm-3m", 17.32)),
        ("mass-rounded.data", ("AlNi", "Pm-3m", 11.94)),
        ("band-bohr.yaml@bohr", ("Al", "Fm-3m", 16.52)),
        ("thirds.cell", ("Mg", "P6_3/mmc", 23.25)),
        ("type-labels.data", ("TiNi", "Pm-3m", 13.64)),
        ("type-labels.data@Ni,Ti", ("TiNi", "Pm-3m", 13.64)),
        ("general-triclinic.data", ("Cu", "Fm-3m", 11.66)),
        ("species-names.in", ("Cr", "Im-3m", 11.94)),
        ("spinat2.abi", ("Fe", "Im-3m", 11.80)),
    ],
)
def test_read_without_a_note(name, expected):
    assert summary(PROGRAMS / name) == expected


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("stopped.castep", B2, "did not finish"),
        ("group-symbol.cif", ("NCl", "Pm-3m", 28.98), "NH4 at site N1 is a group"),
        ("band-bohr.yaml", ("Al", "Fm-3m", 111.49), "add @bohr"),
    ],
)
def test_read_with_a_note(name, expected, note):
    with pytest.warns(FileNote, match=note):
        assert summary(PROGRAMS / name) == expected


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("packed.res", "", "", "holds 2 structures"),
        ("mass-1.data", "", "", "@Cu,Zr"),
        ("element-C.dump", "", "", "@Cu,Zr"),
        ("brvltt.abi", "", "", "depends on brvltt"),
        ("mixalch.abi", "", "", "depends on ntypalch"),
        ("mass-rounded.data", "59 # Ni", "59", "fits Co and Ni"),
        ("mass-rounded.data", "59 # Ni", "63.546 # Ni", "fits Cu, though it is called Ni"),
        ("nm.abi", " nm", " pm", "unit 'pm'"),
        ("nm.abi", "natom", "acell_lastimg 3*8 natom", "depends on acell_lastimg"),
        ("spinat2.abi", "nsppol2", "acell2 3*6 nsppol2", "holds 2 structures"),
        ("a0.cell", "a0", "inch", "unit 'inch'"),
        ("spin.cell", "spin=1", "mixture:(1 0.5)", "mixed sites"),
        ("spin.cell", "spin=1", "shift=1", "keyword 'shift'"),
        ("phonopy-lammps.yaml", "lammps", "other", "unit of 'other'"),
        ("dim-group.xsf", "2 1", "3 1", "cut short, damaged or unusual"),
    ],
)
def test_refused_by_name(tmp_path, name, old, new, words):
    with pytest.raises(CrystMatchError, match=re.escape(words)):
        read_structure(changed(tmp_path, name, old, new))


def test_moments_and_kinds_are_kept():
    assert read_structure(PROGRAMS / "spin.cell").site_properties["magmom"] == [1, -1]
    assert read_structure(PROGRAMS / "spins.res").site_properties["magmom"] == [1.1, -1.1]
    assert kinds_of(read_structure(PROGRAMS / "species-names.in")) == ["Cr_up", "Cr_dn"]


def test_a_step_that_is_cut_off_is_left_out(tmp_path):
    geom = (PROGRAMS / "last-step.geom").read_text()
    vasprun = (PROGRAMS / "vasprun-mlff.xml").read_text()
    dump = programs.LAMMPS_DUMP
    for text, volume in [
        (geom[: geom.rindex("<-- R") - 30], 42.37),
        (vasprun[: vasprun.index("4.12000000")], 38.38),
        (dump + dump.replace("4.096878", "5")[:-6], 44.66),
    ]:
        with pytest.warns(FileNote, match="did not finish"):
            assert read_frames(save(tmp_path, text))[-1].volume / 2 == pytest.approx(volume, abs=0.01)


def test_finite_differences_give_the_structure_that_they_start_from(tmp_path):
    path = changed(tmp_path, "vasprun-mlff.xml", "<incar>", '<incar><i type="int" name="IBRION"> 6</i>')
    assert summary(path)[2] == 42.59


def test_the_units_and_masses_of_lammps(tmp_path):
    path = changed(tmp_path, "mass-rounded.data", "own sample", "LAMMPS data file via write_data, units = electron")
    assert read_structure(path).lattice.a == pytest.approx(2.88 * 0.529177)
    weighed = programs.LAMMPS_DUMP.replace("element", "mass").replace("Cl", "35.45").replace("Cs", "132.9")
    assert read_structure(save(tmp_path, weighed)).formula == "Cs1 Cl1"
    with pytest.raises(CrystMatchError, match="no mass that tells its element"):
        read_structure(save(tmp_path, weighed.replace("35.45", "1").replace("132.9", "1")))


def test_a_unit_is_only_for_a_file_without_one():
    for name in ("a0.cell", "phonopy-lammps.yaml"):
        with pytest.raises(CrystMatchError, match="remove @bohr"):
            read_structure(PROGRAMS / f"{name}@bohr")


def test_one_of_several_tensors_is_chosen():
    salt = read_crystal(PROGRAMS / "NaCl-B1.vasp")
    with pytest.raises(CrystMatchError, match="holds 2 tensors"):
        read_elastic(PROGRAMS / "two-phases.got", salt)
    assert [read_elastic(PROGRAMS / f"two-phases.got@{at}", salt).voigt[0, 0] for at in (0, -1)] == [49, 80]


def test_indices_as_papers_print_them():
    iron = crystal("Fe-fcc")
    typed = "(-0.185 0.782 0.595)", "(-3 15 10)", "(0.185 0.782 0.595)", "{225}"
    for printed, plain in zip((PROGRAMS / "habit-normals.txt").read_text().splitlines(), typed, strict=True):
        assert np.array_equal(parse_plane(printed, iron), parse_plane(plain, iron))
    for printed, values in [("(3 1\u03045\u0304 10)", [3, -15, 10]), ("⟨1\u03041\u03042⟩α′", [-1, -1, 2])]:
        assert Indices.parse(printed, iron).values.tolist() == values
