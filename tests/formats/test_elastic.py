import json

import numpy as np
import pytest
from pymatgen.core import Lattice, Structure, SymmOp
from pymatgen.core.tensors import Tensor
from scipy.spatial.transform import Rotation

from aiida_crystmatch.errors import CrystMatchError, ElasticError, FormatError, ParameterError
from aiida_crystmatch.formats import read_crystal, read_csmcar, read_elastic
from aiida_crystmatch.matching import Crystal
from tests.support.crystals import STRUCTURES, crystal, stiffness, structure
from tests.support.files import AWKWARD, CSMCAR, save

pytestmark = pytest.mark.filterwarnings("ignore:::pymatgen")

GRAPHITE = stiffness("C-graphite")
VOIGT, VASP = ["xx", "yy", "zz", "yz", "zx", "xy"], [0, 1, 2, 5, 3, 4]
TURN = Rotation.from_euler("zyz", [20, 50, 70], degrees=True).as_matrix()
QUARTZ = "C11 86.8\nC12 7\nC13 11.9\nC14 -18\nC33 105.8\nC44 58.2\n"
ORTHORHOMBIC = "C11 C22 C33 C44 C55 C66 C12 C13 C23\n320 200 235 65 78 79 68 69 73\n"


def table(rows, separator=" ", form="{:g}", labels=None):
    lines = [separator.join(form.format(value) for value in row) for row in rows]
    return "".join(f"{labels[k]}{separator}{line}\n" if labels else f"{line}\n" for k, line in enumerate(lines))


def turned(original):
    return original.copy().apply_operation(SymmOp.from_rotation_and_translation(TURN))


def turned_tensor(voigt):
    return Tensor.from_voigt(voigt).rotate(TURN).voigt


def built(number, lattice):
    return Structure.from_spacegroup(number, lattice, ["Si", "O"], [[0.11, 0.33, 0.37], [0.41, 0.09, 0.16]])


def tensor_of(phase):
    """A tensor with exactly the symmetry of the structure, by pymatgen."""
    noise = np.random.default_rng(1).uniform(-15, 15, (6, 6))
    return Tensor.from_voigt(noise + noise.T + 150 * np.eye(6)).fit_to_structure(phase)


@pytest.fixture
def read(tmp_path):
    def read(text, phase="C-graphite", **options):
        phase = crystal(phase) if isinstance(phase, str) else Crystal.from_structure(phase)
        return read_elastic(save(tmp_path, text), phase, **options)

    return read


IN_VASP_ORDER = GRAPHITE[np.ix_(VASP, VASP)]
FORMS = {
    "commas": table(GRAPHITE, ","),
    "commas and spaces": table(GRAPHITE, ", "),
    "decimal commas": table(GRAPHITE).replace(".", ","),
    "quoted decimal commas": table(GRAPHITE, ",", '"{:.2f}"').replace(".", ","),
    "thousands": table(GRAPHITE, "\t", "{:,.2f}"),
    "German thousands": table(GRAPHITE, ";", "{:_.2f}").replace(".", ",").replace("_", "."),
    "French thousands": table(GRAPHITE, ";", "{:_.2f}").replace(".", ",").replace("_", "\u202f"),
    "title and footer": f"Graphite at 0 kbar, 300 K\n2007\n{table(GRAPHITE)}Total: 6 rows\n",
    "spreadsheet": "Year,2007\nT,300\n" + table(GRAPHITE, ",").replace("\n", ",a note\n") + "Total,1,2,3,4,5,6",
    "labels last": "".join(f"{table([IN_VASP_ORDER[k]]).strip()} {VOIGT[VASP[k]]}\n" for k in range(6)),
    "coloured": table(GRAPHITE).replace("1109", "\x1b[32m1109\x1b[0m"),
    "numpy": repr(GRAPHITE),
    "one line": json.dumps(GRAPHITE.tolist()),
    "pandas": ",0,1,2,3,4,5\n" + table(GRAPHITE, ",", labels="012345"),
    "markdown": "| |" + "|".join(VOIGT) + "|\n|--|--|\n" + table(GRAPHITE, " | ", labels=VOIGT),
    "latex": table(GRAPHITE, " & ").replace("\n", " \\\\\n\\hline\n"),
    "labelled rows": table(IN_VASP_ORDER, labels=[VOIGT[k] for k in VASP]),
    "order in a comment": "# xx yy zz xy yz xz\n" + table(IN_VASP_ORDER),
    "numbered pairs": "11 22 33 12 23 13\n" + table(IN_VASP_ORDER),
    "upper triangle": table([row[k:] for k, row in enumerate(GRAPHITE)], ","),
    "lower triangle": table([row[: k + 1] for k, row in enumerate(GRAPHITE)], ";"),
    "zeros below": table(np.triu(GRAPHITE)),
    "dashes": table(GRAPHITE).replace(" 0", " –"),
    "with compliance": f"Stiffness (GPa)\n{table(GRAPHITE)}Compliance (1/GPa)\n{table(np.linalg.inv(GRAPHITE))}",
    "kbar": "Cij [kbar]\n" + table(GRAPHITE * 10),
    "power of ten": "in 10¹¹ dyn/cm²\n" + table(GRAPHITE / 10),
    "unit after a name": "Graphite 2H, not Pa-3, run A1 kbar\n" + table(GRAPHITE * 10),
    "named in Pa": "C11 = 1.109×10¹² Pa\nC12 = 139e9 Pa\nC13 = 0\nC33 = 3.87 x 10^10 Pa\nC44 = 4.95e9Pa",
    "Pa": "unit: Pa\n" + table(GRAPHITE * 1e9, form="{:.6E}"),
    "named": "Bosak 2007\nC₁₁ = C22 = 1109(16) GPa\nc_12: 139 ± 36\nC13=0, C33=38,7, C_{44} = 4,95GPa",
    "named in kbar": "C11 = 11090 kbar; C12 = 1390 kbar; C13 = 0; C33 = 387; C44 = 49.5",
    "named columns": "phase,C11,C13,C33,C44,C66\ngraphite,1109,0,38.7,4.95,485\n",
    "values before names": "value,name\n1109,C11\n139,C12\n0,C13\n38.7,C33\n4.95,C44\n",
    "named in JSON": json.dumps({"C11": 1109, "C12": 139, "C13": 0, "C33": 38.7, "C44": 4.95, "T": 300}),
    "pymatgen": json.dumps(Tensor.from_voigt(GRAPHITE).as_dict()),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]).voigt == pytest.approx(GRAPHITE, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(GRAPHITE[:5]), "line 1 to 5 have 6, 6, 6, 6, 6 numbers"),
        (table(GRAPHITE) + "or\n" + table(GRAPHITE * 0.9), "differing tables, in the lines 1, 8"),
        (table(GRAPHITE.round(), ";", "{:,.0f}"), "'1,109' in line 1"),
        (table(GRAPHITE).replace("139", "NaN"), "line 1 .* without 'NaN'"),
        (table(GRAPHITE * 10), "looks like kBar.*--elastic-unit"),
        (table(GRAPHITE * 1e9), "looks like Pa"),
        ("GPa\n" + table(GRAPHITE * 1e9), "looks like Pa"),
        (table(np.linalg.inv(GRAPHITE)), "compliance"),
        ("GPa or kbar\n" + table(GRAPHITE), "the units GPa and kbar"),
        (table(IN_VASP_ORDER), "VASP's order"),
        ("C11 = 1109\nC12 = 139\nC44 = 5", "5 independent.*lacks C13, C33"),
        ("C11 = 1109\nC11 = 1000", "C11 is both"),
        ("C11 = 1109\nC12 =\nC44 = 5", "line 2"),
        ("C11 = 1109\nC66 = (C11 - C12)/2", "line 2"),
        ("axes: IEEE\naxes: structure\n" + table(GRAPHITE), "keep one"),
        (" vasp.6.4.2\n NIONS = 4\n", "IBRION"),
        ('{"elastic_tensor": null}', "no elastic tensor"),
    ],
    ids=lambda value: "" if "\n" in value else None,
)
def test_refusals(read, text, cause):
    with pytest.raises(CrystMatchError, match=f"some file: .*{cause}"):
        read(text)


def test_unit_option_settles_a_doubt(read):
    kilobars = table(stiffness("CsCl-B1") * 10)
    assert "if the values are kBar" in read(kilobars, "CsCl-B1").notes[-1]
    reading = read("# GPa\n" + kilobars, "CsCl-B1", unit="kbar")
    assert reading.voigt == pytest.approx(stiffness("CsCl-B1"))
    assert reading.notes[0] == "Read in kbar, as asked, though the file says GPa."
    assert read(table(GRAPHITE * 10), unit="GPa").voigt[0, 0] == 11090
    with pytest.raises(ParameterError, match="'stone' is unknown"):
        read(kilobars, unit="stone")


def test_tensor_is_not_symmetrised(read):
    noisy = stiffness("CsCl-B1") + np.diag([1, 0, 0, 0, 0, 0])
    reading = read(table(noisy), "CsCl-B1")
    assert np.array_equal(reading.voigt, noisy)
    assert "away from the crystal's symmetry" in reading.notes[-1]


def test_named_constants_follow_the_crystal_and_a_table_does_not(read):
    phase, expected = turned(structure("C-graphite")), turned_tensor(GRAPHITE)
    assert read(FORMS["named"], phase).voigt == pytest.approx(expected)
    with pytest.raises(ElasticError, match="add the line 'axes: IEEE'"):
        read(table(GRAPHITE), phase)
    assert read("# axes: IEEE\n" + table(GRAPHITE), phase).voigt == pytest.approx(expected)


def test_wrong_axes_of_a_nearly_isotropic_tensor_are_caught(read):
    text = table(read("C11 = 107\nC12 = 61\nC44 = 26", "Cu-fcc").voigt)
    with pytest.raises(ElasticError, match="axes: IEEE"):
        read(text, turned(structure("Cu-fcc")))
    assert read(text + "axes: structure", turned(structure("Cu-fcc"))).voigt[0, 0] == 107


def test_quartz_is_completed_and_the_sign_of_c14_is_questioned(read):
    reading = read(QUARTZ, "quartz")
    assert reading.voigt[[0, 1, 4, 5], [3, 3, 5, 5]] == pytest.approx([-18, 18, -18, (86.8 - 7) / 2])
    assert any("signs of C14" in note for note in reading.notes)
    assert "cannot confirm" in read(table(reading.voigt), "quartz").notes[-1]


def test_c14_belongs_to_the_twofold_axis_where_that_is_not_a(read):
    voigt = read(QUARTZ, built(162, Lattice.hexagonal(9, 8))).voigt
    assert np.abs(voigt[0, 3:5]) == pytest.approx([0, 18], abs=1e-9)


def test_orthorhombic_constants_need_their_axes_named(read):
    phase = built(62, Lattice.orthorhombic(10, 6, 7))
    with pytest.raises(ElasticError, match=r"'axes: structure'.*'axes: IEEE'"):
        read(ORTHORHOMBIC, phase)
    assert read(ORTHORHOMBIC + "axes: structure", phase).voigt.diagonal()[:3] == pytest.approx([320, 200, 235])
    assert read(ORTHORHOMBIC + "axes: IEEE", phase).voigt.diagonal()[:3] == pytest.approx([200, 235, 320])
    assert read(ORTHORHOMBIC, built(62, Lattice.orthorhombic(7, 10, 6))).voigt[0, 0] == pytest.approx(320)


PHASES = {
    2: Lattice.from_parameters(5, 6, 7, 95, 100, 105),
    14: Lattice.monoclinic(6, 7, 8, 100),
    62: Lattice.orthorhombic(10, 6, 7),
    141: Lattice.tetragonal(12, 14),
    167: Lattice.hexagonal(14, 15),
    173: Lattice.hexagonal(9, 8),
    198: Lattice.cubic(8),
}


@pytest.mark.parametrize("number", PHASES)
def test_ieee_format_is_rotated_back_from_where_pymatgen_puts_it(read, number):
    phase = turned(built(number, PHASES[number]))
    tensor = tensor_of(phase)
    ieee = tensor.convert_to_ieee(phase).voigt.tolist()
    document = {"compliance_tensor": {"raw": np.eye(6).tolist()}, "elastic_tensor": {"ieee_format": ieee}}
    assert read(json.dumps([document]), phase).voigt == pytest.approx(tensor.voigt, abs=1e-6)
    legacy = {"elasticity": {"elastic_tensor": ieee, "G_VRH": 1}}
    assert read(json.dumps(legacy), phase).voigt == pytest.approx(tensor.voigt, abs=1e-6)


@pytest.mark.parametrize("name", ["quartz", "cristobalite", 2, 62])
def test_a_record_with_its_structure_is_aligned_with_ours(read, name):
    own = built(name, PHASES[name]) if name in PHASES else structure(name)
    raw = tensor_of(own).voigt
    text = json.dumps({"structure": own.as_dict(), "elastic_tensor": {"raw": raw.tolist()}})
    ours = turned(own * [[1, 1, 0], [-1, 0, 0], [0, 0, 2]]).scale_lattice(own.volume * 1.9)
    assert read(text, ours).voigt == pytest.approx(turned_tensor(raw), abs=1e-6)


def test_a_record_of_another_phase_is_refused_or_questioned(read):
    text = json.dumps({"structure": structure("Fe-bcc").as_dict(), "raw": stiffness("CsCl-B2").tolist()})
    with pytest.raises(ElasticError, match="order of the files"):
        read(text, "Fe-fcc")
    martensite = structure("Fe-bcc").apply_strain([0, 0, 0.03], inplace=False)
    assert "space group Im-3m" in read(text, martensite).notes[-1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["CsCl-B1", "C-diamond"])
def test_a_table_does_not_silently_follow_its_structure_through_a_cif(tmp_path, name):
    phase = read_crystal(save(tmp_path, structure(name).to(fmt="cif")))
    with pytest.raises(ElasticError, match="axes: IEEE"):
        read_elastic(STRUCTURES / f"{name}.elastic.txt", phase)


@pytest.mark.parametrize(
    "species",
    [
        " VRHFIN =Cs: 5s5p6s\n VRHFIN =Cl: s2p5\n",
        " POTCAR:    PAW_PBE Cs_sv 08Apr2002\n POTCAR:    PAW_PBE Cl 06Sep2000\n" * 2,
    ],
    ids=["full", "terse"],
)
def test_outcar_takes_the_total_and_knows_its_phase(read, species):
    total = (AWKWARD / "elastic-same-OUTCAR.txt").read_text()
    outcar = (
        f" vasp.6.4.2\n{species} ions per type = 1 1\n"
        f" direct lattice vectors   reciprocal lattice vectors\n{table(structure('CsCl-B1').lattice.matrix)}"
        " position of ions in fractional coordinates (direct lattice)\n0 0 0\n0.5 0.5 0.5\n"
        + total.replace("TOTAL", "SYMMETRIZED").replace("300", "350")
    )
    assert "lack the relaxation" in read(outcar, "CsCl-B1").notes[-1]
    reading = read(outcar + total, turned(structure("CsCl-B1")))
    assert reading.voigt == pytest.approx(turned_tensor(stiffness("CsCl-B1")))
    with pytest.raises(ElasticError, match=r"computed for CsCl \(Fm-3m.*order of the files"):
        read(outcar + total, "CsCl-B2")


def test_csmcar(tmp_path):
    found = read_csmcar(save(tmp_path, CSMCAR.replace("\n", "\r\n").encode("utf-16")))
    assert found.initial_elastic.tolist() == [[10 * min(i, j) + max(i, j) for j in range(1, 7)] for i in range(1, 7)]
    assert found.final_elastic is None
    assert found.weights == {"Cs": 132.9, "Cl": 35.45}
    assert found.orientation == "[1 0 0]||[-1 0 0], [0 1 1]||[0 1 -1]"


def test_tensors_of_a_csmcar_are_checked_against_their_crystals(tmp_path):
    blocks = {"initial": stiffness("CsCl-B1"), "final": stiffness("CsCl-B2")}
    text = "".join(f"{phase} elastic tensor:\n{table(rows, labels=VOIGT)}" for phase, rows in blocks.items())
    path, rock_salt = save(tmp_path, text), crystal("CsCl-B1")
    for phase, expected in blocks.items():
        reading = read_elastic(path, rock_salt, phase=phase)
        assert np.array_equal(reading.voigt, expected)
        assert reading.notes[0].startswith("Assumed GPa")
    with pytest.raises(FormatError, match="phase='initial'"):
        read_elastic(path, rock_salt)
    with pytest.raises(ParameterError, match="'middle' is unknown"):
        read_elastic(path, rock_salt, phase="middle")
    other = Crystal.from_structure(turned(structure("CsCl-B1")))
    with pytest.raises(ElasticError, match="axes: IEEE"):
        read_elastic(path, other, phase="initial")
    reading = read_elastic(save(tmp_path, "axes: IEEE\n" + text), other, phase="initial")
    assert reading.voigt == pytest.approx(turned_tensor(blocks["initial"]))
    with pytest.raises(FormatError, match="'final elastic tensor:' is missing"):
        read_elastic(save(tmp_path, CSMCAR), rock_salt, phase="final")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("atomic weights", "atom weights", "line 10 .* title of a block"),
        ("ZX", "XY", "labelled"),
        ("45 55", "45", "line 3 to 8"),
        (" 35.45", "", "line 12 .* 2 positive weights"),
        ("0 1 1 ||", "0 1 ||", "line 16 .* two directions"),
        ("atomic weights", "initial elastic tensor", "second time"),
    ],
)
def test_csmcar_refusals(tmp_path, old, new, cause):
    with pytest.raises(FormatError, match=f"some file: .*{cause}"):
        read_csmcar(save(tmp_path, CSMCAR.replace(old, new)))
