import gzip
import json
import lzma
import re
import subprocess
import sys

import ase.io
import numpy as np
import pytest
from pymatgen.core import Structure
from pymatgen.core.trajectory import Trajectory

from aiida_crystmatch.errors import CrystMatchError, FormatError, StructureError
from aiida_crystmatch.formats import read_crystal, read_frames, read_structure
from tests.support.crystals import STRUCTURES, structure
from tests.support.files import (
    ASE_JSON,
    AWKWARD,
    JSON,
    POSCAR,
    PW_INPUT,
    PW_OUTPUT,
    STRUCTURE_TEXTS,
    XDATCAR,
    XYZ,
    save,
)

pytestmark = pytest.mark.filterwarnings("error:::aiida_crystmatch")

SAVED = {
    "clean": str.encode,
    "bom-crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old-mac": lambda text: text.replace("\n", "\r").encode(),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16-unmarked": lambda text: text.encode("utf-16-be"),
    "utf32": lambda text: text.encode("utf-32"),
    "typeset": lambda text: text.replace(" ", "\xa0").replace("-0", "−0").encode(),
    "double-spaced": lambda text: text.replace("\n", " \n\n").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
VASP_4 = POSCAR.replace("Cs Cl\n", "")


def assert_rock_salt(path):
    found = read_crystal(path)
    assert (found.formula, found.space_group_number) == ("CsCl", 225)
    assert found.volume_per_atom == pytest.approx(7.096**3 / 8, rel=1e-5)


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("kind", STRUCTURE_TEXTS)
def test_every_format_in_every_encoding_under_a_misleading_name(tmp_path, kind, way):
    assert_rock_salt(save(tmp_path, SAVED[way](STRUCTURE_TEXTS[kind]), "user@host.cif.json"))


@pytest.mark.parametrize(
    "text",
    [
        *(POSCAR.replace("CsCl B1", title) for title in ("2", "1 2 3", "data_CsCl", "{", "# B1", "one\ntwo", "Direct")),
        POSCAR.replace("CsCl B1\n", ""),
        POSCAR.replace(".", ","),
        POSCAR.replace("0     ", "0, "),
        POSCAR.replace("0.500000000000", "5.D-1"),
        POSCAR.replace("Cs Cl\n1 1", "CS\nCL ! from the POTCAR\n1\n1"),
        POSCAR.replace("Cs Cl\n1 1", "Cs_sv_GW K Cl_h\n1 0 1"),
        POSCAR + "\n 2 2 2\n 0.1 0.2 0.3 0.4 0.5\n 0.6 0.7 0.8\n",
        VASP_4.replace("CsCl B1", "Cs Cl"),
        VASP_4.replace("0.000000000000\n    0.5", "0 Cs\n0.5").rstrip() + " Cl",
        XYZ.replace("species:S:1", "id:I:1:Z:I:1").replace("Cs", "1 55").replace("Cl", "2 17"),
        re.sub('Lattice=".*?"', "lattice = [[0, 3.548, 3.548], [3.548, 0, 3.548], [3.548, 3.548, 0]]", XYZ),
        json.dumps({"data": [{"material_id": "mp-0", "structure": json.loads(JSON)}]}),
        PW_INPUT.replace("A = 7.096d0", "celldm( 1 ) = 13.409497"),
        PW_INPUT.replace("= 2, A", "= 0, A") + "CELL_PARAMETERS\n0 .5 .5\n.5 0 .5\n.5 .5 0\n",
    ],
)
def test_other_ways_to_write_it(tmp_path, text):
    assert_rock_salt(save(tmp_path, text))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("Dear colleague", "no whole structure"),
        (b"PK\x03\x04\x00\x00 a workbook", "not a text file"),
        (gzip.compress(POSCAR.encode(), mtime=0)[:40], "compressed data is damaged"),
        (POSCAR.replace("1 1\n", "1 99999999999999\n"), "past the limit of 20000"),
        (POSCAR.replace("1 1\n", "1 1 1\n"), "line 7 .* for each species"),
        (POSCAR.replace("Cs Cl", "Cs Qq"), "'Qq' names no element"),
        (POSCAR.replace("1.0\n", "nan\n"), "line 2 .* scale factor"),
        (POSCAR.replace("Direct\n", ""), "Direct or Cartesian"),
        (POSCAR + "0.25 0.25 0.25\n", "counts 2 atoms.* for 3"),
        ((AWKWARD / "CONTCAR").read_text().replace("1 1\n", "1 2\n"), "counts 3 atoms.* for 2"),
        ("2\n\nCs 0 0 0\nCl 1 1 1\n", "gives no cell"),
        (XYZ.replace("T T T", "T F F"), "periodic"),
        (XYZ.replace("2", "3", 1), "cut short"),
        (JSON[:200], "damaged or cut short"),
        ('{"lattice": 1, "sites": []}', "a structure needs"),
        (JSON.replace("true", "false"), "not periodic"),
        (ASE_JSON.replace("true", "false"), "not periodic"),
        (PW_INPUT.replace("nat = 2", "nat = 1"), "one more atom"),
        (PW_INPUT.replace("ibrav = 2", "ibrav = 4"), "no cell for ibrav 4"),
        (PW_INPUT.replace("ibrav = 2", "space_group = 225"), "give the output"),
        (PW_OUTPUT[:300], "failed early"),
    ],
    ids=lambda value: "" if len(value) > 40 else None,
)
def test_refusals(tmp_path, content, cause):
    path = save(tmp_path, content)
    with pytest.raises(CrystMatchError, match=f"^{re.escape(str(path))}: .*{cause}"):
        read_crystal(path)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(FormatError, match="nothing: No such file"):
        read_structure(tmp_path / "nothing")
    with pytest.raises(FormatError, match="is a folder"):
        read_structure(tmp_path)


def test_frame_order_labels_and_unwrapped_coordinates_are_kept(tmp_path):
    text = (AWKWARD / "same-outside-cell.vasp").read_text().replace("Cl Cs", "Fe2 Fe1")
    found = read_structure(save(tmp_path, text))
    assert found.labels == ["Fe2", "Fe1"]
    assert found.formula == "Fe2"
    assert found.frac_coords.tolist() == [[1.63, -0.29, 2.57], [0.13, 0.21, 0.07]]
    assert found.lattice.matrix[0].tolist() == [0, 3.548, 3.548]


def test_three_scale_factors_stretch_cartesian_positions_too(tmp_path):
    found = read_structure(save(tmp_path, "\n2 3 4\n1 0 0\n1 1 0\n0 0 1\nFe\n1\nCart\n1 1 1\n"))
    assert found.lattice.matrix[1].tolist() == [2, 3, 0]
    assert found.cart_coords[0] == pytest.approx([2, 3, 4])


def test_json_loses_its_oxidation_states_and_imports_nothing(tmp_path):
    document = structure("CsCl-B1").add_oxidation_state_by_element({"Cs": 1, "Cl": -1}).as_dict()
    document["properties"] = {"@module": "this", "@class": "s"}
    found = read_structure(save(tmp_path, json.dumps(document | document["properties"])))
    assert found.labels == [str(kind) for kind in found.species] == ["Cs", "Cl"]
    assert "this" not in sys.modules


def test_one_of_several_structures_is_chosen_by_its_index(tmp_path):
    path = save(tmp_path, XYZ + XYZ.replace("Cl 3.548", "Cl 3.0"))
    with pytest.raises(FormatError, match=r"2 structures.*some file@0"):
        read_structure(path)
    assert [read_structure(f"{path}@{k}").cart_coords[1, 0] for k in (0, 1, -1)] == pytest.approx([3.548, 3, 3])
    with pytest.raises(FormatError, match="0 to 1"):
        read_structure(f"{path}@2")


def test_xdatcar_with_one_cell(tmp_path):
    assert [frame.frac_coords[1, 2] for frame in read_frames(save(tmp_path, XDATCAR))] == [0.5, 1.5]


@pytest.mark.parametrize("format", ["vasp-xdatcar", "extxyz", "traj", "json"])
def test_trajectories_of_ase(tmp_path, format):
    images = [structure("ZnO-B4").scale_lattice(volume).to_ase_atoms(msonable=False) for volume in (45, 47, 49)]
    ase.io.write(tmp_path / "run.json", images, format=format)
    frames = read_frames(tmp_path / "run.json")
    expected = ase.io.read(tmp_path / "run.json", ":", format=format)
    assert len(frames) == 3
    for frame, atoms in zip(frames, expected, strict=True):
        assert np.allclose(frame.lattice.matrix, atoms.cell)
        assert np.allclose(frame.cart_coords, atoms.positions)


@pytest.mark.parametrize("form", ["xdatcar", "json", "displacements"])
@pytest.mark.parametrize("growth", [0, 0.02])
def test_trajectories_of_pymatgen(tmp_path, growth, form):
    frames = [structure("ZnO-B4").apply_strain(growth * k).translate_sites([1], [0, 0, 0.05 * k]) for k in range(3)]
    trajectory, path = Trajectory.from_structures(frames, constant_lattice=not growth), tmp_path / "run"
    if form == "displacements":
        trajectory.to_displacements()
    if form == "xdatcar":
        trajectory.write_Xdatcar(path)
    else:
        path.write_text(trajectory.to_json())
    for found, frame in zip(read_frames(path), frames, strict=True):
        assert found.species == frame.species
        assert found.cart_coords == pytest.approx(frame.cart_coords, abs=1e-5)


def test_damaged_trajectory_of_ase(tmp_path):
    with pytest.raises(FormatError, match="ASE cannot read"):
        read_frames(save(tmp_path, b"- of UlmASE-Trajectory  \x03"))


def test_band_prefers_a_contcar_that_is_not_empty(tmp_path):
    for name, contcar in [("00", None), ("01", POSCAR.replace("1.0\n", "2.0\n")), ("02", "\n")]:
        (tmp_path / name).mkdir()
        save(tmp_path / name, POSCAR, "POSCAR")
        if contcar:
            save(tmp_path / name, contcar, "CONTCAR")
    assert [frame.lattice.matrix[0, 1] for frame in read_frames(tmp_path)] == [3.548, 7.096, 3.548]
    (tmp_path / "01").rename(tmp_path / "03")
    with pytest.raises(FormatError, match="image 01 is missing"):
        read_frames(tmp_path)


def test_frames_need_the_same_atoms(tmp_path):
    with pytest.raises(StructureError, match="frame 1"):
        read_frames(save(tmp_path, XYZ + XYZ.replace("Cs", "K")))


@pytest.mark.parametrize("path", sorted(STRUCTURES.glob("[A-Z]*.vasp")), ids=lambda path: path.stem)
def test_poscar_agrees_with_pymatgen(path):
    assert read_structure(path) == Structure.from_file(path)


def test_reading_a_poscar_imports_nothing_slow():
    code = "import sys, aiida_crystmatch.formats as f; f.read_structure(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, AWKWARD / "CONTCAR"], capture_output=True, text=True, check=True)
    assert not {"pymatgen.io.vasp", "ase.io", "aiida"} & set(done.stdout.split())
