import re

import numpy as np
import pytest
from pymatgen.io.cif import CifWriter

from aiida_crystmatch.errors import CrystMatchError, FileNote, FormatError
from aiida_crystmatch.formats import notes_on, read_crystal, read_structure
from tests.support.crystals import crystal, structure
from tests.support.files import CIF, CIF_WITH_OPERATIONS, save

CUBIC, HEXAGONAL = (5.43, 5.43, 5.43, 90, 90, 90), (3.25, 3.25, 5.21, 90, 90, 120)


def cif(symbol, cell, atoms, more=""):
    tags = ["length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma"]
    head = "".join(f"_cell_{tag} {value}\n" for tag, value in zip(tags, cell, strict=True))
    loop = "loop_ _atom_site_label _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z"
    return f"data_x\n{head}_symmetry_space_group_name_H-M '{symbol}'\n{more}\n{loop}\n{atoms}\n"


@pytest.mark.parametrize(
    ("text", "number", "atoms"),
    [
        (cif("P 63 m c", HEXAGONAL, "Zn1 0.33 0.67 0 O1 0.333 0.667 0.382(1)"), 186, 4),
        (cif("P6(3)/mmc", HEXAGONAL, "Mg 0.3333 0.6666 0.25"), 194, 2),
        (cif("Fm3m", CUBIC, "Cu 0 0 0 Cu 0.5 0.5 0"), 225, 4),
        (cif("?", CUBIC, "Cu 0 0 0", "_space_group_IT_number 229"), 229, 2),
        (cif("F d -3 m :1", CUBIC, "Si 0 0 0"), 227, 8),
        (cif("F d -3 m Z", CUBIC, "Si .125 .125 .125"), 227, 8),
        (cif("Fd-3m", CUBIC, "Si 0 0 0", "_chemical_formula_sum Si _cell_formula_units_Z 8"), 227, 8),
        (cif("Fd-3m", CUBIC, "Si .125 .125 .125", "_space_group_name_Hall '-F 4vw 2vw 3'"), 227, 8),
        (cif("R -3 m", (4.746, 4.746, 4.746, 57.23, 57.23, 57.23), "Bi .234 .234 .234"), 166, 2),
        (cif("R -3 m", (4.546, 4.546, 11.862, 90, 90, 120), "Bi 0 0 .234"), 166, 6),
        (cif("P b n m", (5, 6, 7, 90, 90, 90), "Fe .1 .2 .25"), 62, 4),
        (cif("Cmca", (3.31, 10.48, 4.38, 90, 90, 90), "P 0 .1017 .0806"), 64, 8),
        (cif("P 21/n", (5, 6, 7, 90, 100, 90), "S .11 .17 .31"), 14, 4),
        (cif("P 21/c", (5, 6, 7, 90, 90.1, 90), "S .11 .17 .31"), 14, 4),
        (cif("P 21/n", (5, 6, 7, 90, 90, 100), "S .11 .17 .31"), 14, 4),
        (cif("P 1", CUBIC, "Po 0 0 0", "loop_ _symmetry_equiv_pos_as_xyz x,y,z"), 221, 1),
    ],
    ids=lambda value: value.split("'")[1] if isinstance(value, str) else None,
)
def test_settings_and_rounded_positions(tmp_path, text, number, atoms):
    path = save(tmp_path, text)
    assert (read_crystal(path, symprec=1e-5).space_group_number, len(read_structure(path))) == (number, atoms)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cif("F d -3 m", CUBIC, "Si 0 0 0"), r"ambiguous.*'Fd-3m :1' \(Si8\) or 'Fd-3m :2' \(Si16\)"),
        (cif("Fm-3m", CUBIC, "Cu 0 0 0", "loop_ _symmetry_equiv_pos_as_xyz x,y,z"), "ambiguous.*'P 1'"),
        (cif("Q 7", CUBIC, "Si 0 0 0"), "'Q 7' is in no setting"),
        (cif("Fm-3m", HEXAGONAL, "Si 0 0 0"), "lacks the symmetry"),
        (cif("P 1", (3, 3, 3, 120, 120, 120), "Si 0 0 0"), "flat"),
        (cif("P 1", CUBIC, "Si 0 0 0 O 0 0 0"), "add up to 2"),
        (cif("P 1", CUBIC, "Si 0 0 0 O 0.5 0.5"), "cut short"),
        (cif("P 1", CUBIC, "Si 0 0 0 O .5 .5 .5", "_chemical_formula_sum 'O2 Si'"), "add up to Si1 O1"),
        (CIF_WITH_OPERATIONS.replace("-X,-Y,1-Z", "y,z,x"), "form no group"),
        (CIF_WITH_OPERATIONS.replace("-X,-Y,1-Z", "x,x,z"), "is no symmetry operation"),
        (CIF.replace("0.5 1", "0.5 0.9"), "site Cl1 is 90 % Cl"),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(CrystMatchError, match=f"some file: .*{cause}"):
        read_crystal(save(tmp_path, text))


def test_a_block_is_chosen_by_name_or_index(tmp_path):
    notes = "data_global\n_journal_year 1963\n"
    assert len(read_structure(save(tmp_path, notes + CIF + CIF.replace("data_CsCl", "data_again")))) == 8
    path = save(tmp_path, notes + CIF + CIF.replace("Cs", "Rb"), "two.cif")
    with pytest.raises(FormatError, match=r"blocks CsCl, RbCl.*two.cif@CsCl"):
        read_crystal(path)
    assert [read_crystal(f"{path}@{choice}").formula for choice in ("cscl", "RbCl", 1)] == ["CsCl", "RbCl", "RbCl"]
    with pytest.raises(FormatError, match="no entry 'KCl'"):
        read_crystal(f"{path}@KCl")


def test_axes_labels_and_unwrapped_sites(tmp_path):
    found = read_structure(save(tmp_path, cif("P 1", (5, 6, 7, 80, 100, 110), "O2 1.25 -0.5 0 Fe1 0 0 0")))
    assert np.allclose(found.lattice.matrix[2], [0, 0, 7])
    assert found.lattice.matrix[0, 1] == 0
    assert found.labels == ["O2", "Fe1"]
    assert found.frac_coords[0].tolist() == [1.25, -0.5, 0]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("symprec", [None, 0.01])
@pytest.mark.parametrize("name", ["quartz", "cristobalite", "C-diamond", "C-graphite"])
def test_files_of_pymatgen(tmp_path, name, symprec):
    found = read_crystal(save(tmp_path, str(CifWriter(structure(name), symprec=symprec))))
    assert (found.space_group_number, len(found)) == (crystal(name).space_group_number, len(crystal(name)))
    assert found.volume_per_atom == pytest.approx(crystal(name).volume_per_atom)


@pytest.mark.parametrize("symprec", [None, 0.01])
@pytest.mark.parametrize("name", ["CaCO3-calcite", "C6H6-I", "Ti-alpha"])
def test_a_cif_of_pymatgen_gets_no_note_unless_its_z_is_wrong(name, symprec, tmp_path):
    """Its sum formula is that of the whole cell."""
    text = str(CifWriter(structure(name), symprec=symprec))
    (tmp_path / "a.cif").write_text(text)
    assert notes_on(read_structure(tmp_path / "a.cif")) == []
    (tmp_path / "a.cif").write_text(re.sub(r"(_units_Z +)\d+", r"\g<1>100", text))
    with pytest.warns(FileNote):
        assert "the stated Z is 100" in notes_on(read_structure(tmp_path / "a.cif"))[0]
