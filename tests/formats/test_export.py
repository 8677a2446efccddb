import csv

import ase.io
import numpy as np
import pytest
from ase import Atoms
from pymatgen.core import Structure
from pymatgen.io.vasp import Xdatcar

from aiida_crystmatch.errors import CrystMatchError, FormatError
from aiida_crystmatch.formats import EXPORT_FORMATS, check_writable, read_crystal, read_frames, write_csv, write_frames
from tests.support.crystals import structure

TITLE = 'first\nLattice="1" \\ \x00 pbc="F F F"\u2028data_x μ'


def band(count):
    start = np.array([[0, 0, 0], [0.5, 0.5, 0.4], [0.5, 0, 0.5], [0, 0.5, 0.9]])
    cell = np.array([[4, 0.1, 0.2], [0.3, 5, 0], [0, 0.4, 6]])
    return [Structure(cell + 0.1 * k, ["Zn", "O", "Zn", "O"], start - 0.3 * k * start[::-1]) for k in range(count)]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("format", ["poscar", "extxyz", "xdatcar", "vtst"])
def test_we_and_ase_read_back_unwrapped_frames(tmp_path, format):
    files = write_frames(band(4), tmp_path / "new" / "out", format, title=TITLE)
    expected = band(4)[::3] if format == "poscar" else band(4)
    order = [0, 1, 2, 3] if format == "extxyz" else [0, 2, 1, 3]
    name = {"extxyz": "extxyz", "xdatcar": "vasp-xdatcar"}.get(format, "vasp")
    images = [atoms for file in files for atoms in ase.io.read(file, ":", format=name)]
    for frame, ours, atoms in zip(expected, read_frames(tmp_path / "new" / "out"), images, strict=True):
        assert ours.labels == atoms.get_chemical_symbols() == [frame.labels[k] for k in order]
        if format == "vtst":  # a along x, and b in the xy plane
            turned = Atoms(cell=frame.lattice.matrix).cell.standard_form()[0][:]
            frame = Structure(turned, frame.species, frame.frac_coords)
        for cell, positions in (ours.lattice.matrix, ours.cart_coords), (atoms.cell[:], atoms.positions):
            assert cell == pytest.approx(frame.lattice.matrix, abs=1e-11)
            assert positions == pytest.approx(frame.cart_coords[order], abs=1e-11)


def test_pymatgen_reads_the_changing_cell_of_an_xdatcar(tmp_path):
    (file,) = write_frames(band(3), tmp_path / "XDATCAR", "xdatcar")
    assert [frame.volume for frame in Xdatcar(file).structures] == pytest.approx([frame.volume for frame in band(3)])


@pytest.mark.filterwarnings("ignore:Issues encountered while parsing CIF")  # pymatgen rounds the thirds
def test_cif_warns_of_wrapping_and_does_not_mirror_a_left_handed_cell(tmp_path):
    quartz = structure("quartz")
    swapped = Structure(quartz.lattice.matrix[[1, 0, 2]], quartz.species, quartz.frac_coords[:, [1, 0, 2]])
    files = write_frames([quartz, swapped], tmp_path, "cif", title=TITLE)
    assert [file.name for file in files] == ["initial.cif", "final.cif"]
    for file in files:
        assert "# CIF cannot keep unwrapped atoms" in file.read_text()
        assert read_crystal(file).space_group_number == 154
        assert Structure.from_file(file).get_space_group_info()[1] == 154


@pytest.mark.parametrize("format", EXPORT_FORMATS)
def test_nothing_is_overwritten_unasked(tmp_path, format):
    path = tmp_path / "out"
    check_writable(path, format=format)
    assert not path.exists()
    first, *others = write_frames(band(3), path, format)
    if others:
        first.unlink()
    before = snapshot(tmp_path)
    with pytest.raises(FormatError, match="exists already"):
        check_writable(path, format=format)
    with pytest.raises(FormatError, match="exists already"):
        write_frames(band(2), path, format)
    assert snapshot(tmp_path) == before
    assert "newer" in write_frames(band(2), path, format, title="newer", overwrite=True)[-1].read_text()


def test_a_shorter_band_leaves_no_stale_images_and_spares_results(tmp_path):
    (tmp_path / "INCAR").write_text("IMAGES = 3")
    write_frames(band(5), tmp_path, "vtst")
    write_frames(band(3), tmp_path, "vtst", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["00", "01", "02", "INCAR"]
    (tmp_path / "01" / "CONTCAR").write_text("a week of computing")
    before = snapshot(tmp_path)
    with pytest.raises(FormatError, match="01/CONTCAR"):
        write_frames(band(4), tmp_path, "vtst", overwrite=True)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("frames", "name", "format", "cause"),
    [
        ([], "out", "vtst", "no frames"),
        ([*band(1), structure("CsCl-B1")], "out", "vtst", "frame 1"),
        (band(2), "out", "pdb", "choose from poscar"),
        (band(2), "file", "vtst", "is a file"),
        (band(2), ".", "extxyz", "is a folder"),
    ],
)
def test_a_refusal_writes_nothing(tmp_path, frames, name, format, cause):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(CrystMatchError, match=cause):
        write_frames(frames, tmp_path / name, format, overwrite=True)
    assert snapshot(tmp_path) == {tmp_path / "file": b"kept"}


def test_csv_keeps_numbers_as_numbers_and_text_as_text(tmp_path):
    columns = {
        "index": np.arange(3),
        "rmss": np.array([-1 / 3, np.nan, -0.0]),
        "barrier": [None, float("nan"), -2e-12],
        "=label": ["=SUM(A1)", " @x", 'a,"b"\r=c'],
    }
    write_csv(tmp_path / "a.csv", columns)
    with (tmp_path / "a.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["index", "rmss", "barrier", "'=label"],
            ["0", "-0.3333333333", "", "'=SUM(A1)"],
            ["1", "", "", "' @x"],
            ["2", "0", "-2e-12", 'a,"b"\n=c'],
        ]


def test_csv_of_no_rows_or_many_and_its_refusals(tmp_path):
    path = tmp_path / "a.csv"
    write_csv(path, {"a": [], "b": []})
    with pytest.raises(FormatError, match="exists already"):
        write_csv(path, {"a": [1]})
    with pytest.raises(FormatError, match="same length"):
        write_csv(path, {"a": [1], "b": []}, overwrite=True)
    assert path.read_text() == "a,b\n"
    write_csv(path, {"a": np.arange(120_001)}, overwrite=True)
    assert path.read_text().split() == ["a", *map(str, range(120_001))]
