"""Kinds such as Ni1 and Ni2, from the files to the jobs and the exports, with moments and U of their own."""

import re
import shutil

import ase.io
import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from ase import Atoms
from pymatgen.core import Structure

from aiida_crystmatch.calculations.band import trajectory_from_band
from aiida_crystmatch.calculations.espresso import calculator_arguments
from aiida_crystmatch.calculations.ssneb import SsnebCalculation
from aiida_crystmatch.calculators.registry import build_calculator
from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.formats import read_frames
from aiida_crystmatch.kinds import KIND, kinds_of, plain_names
from aiida_crystmatch.paths import build_band
from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs
from tests.support.bands import PSEUDOS, pseudo_family
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES

FILES = [STRUCTURES / "kinds-fcc.vasp", STRUCTURES / "kinds-hcp.vasp"]
MOMENTS = ["--magnetic-moment", "Ni1=1", "--magnetic-moment", "Ni2=-1"]
BAND = ["--max-multiplicity", 2, "--barriers", 1, "--calculator", "emt", "--neb-parameter", "verify=.false."]
NICKEL_OXIDE = {"Ni1": "Ni", "Ni2": "Ni", "O": "O"}
NICKEL, OXYGEN = f"{PSEUDOS}/Ni.pz-nd-rrkjus.UPF", f"{PSEUDOS}/O.pz-rrkjus.UPF"


def test_kinds_reach_the_jobs_the_barrier_and_every_export(tmp_path):
    pk = stored_pk(invoke("run", *FILES, "--match-kinds", *BAND, *MOMENTS))
    search = orm.load_node(pk)
    jobs = [node for node in search.called_descendants if isinstance(node, orm.CalcJobNode)]
    assert len(jobs) == 2  # one for both phases, and one for the band
    for job in jobs:
        assert '"magnetic_moments": {"Ni1": 1, "Ni2": -1}' in job.base.repository.get_object_content("job.json")
    (barrier,) = search.outputs.barriers.values()
    kinds = list(barrier.get_band().kinds)
    assert sorted(set(kinds)) == ["Ni1", "Ni2"]
    for format in ("poscar", "vtst", "xdatcar", "extxyz", "cif"):
        for more in ([], ["--relaxed"]):
            folder = tmp_path / f"{format}{len(more)}"
            invoke("export", pk, barrier.index, "-f", format, "-o", folder, *more)
            (path,) = folder.iterdir()
            for frame in read_frames(path / "final.cif" if format == "cif" else path):
                assert ([label[:3] for label in frame.labels] if format == "cif" else kinds_of(frame)) == kinds
    assert set(ase.io.read(next((tmp_path / "extxyz1").iterdir())).symbols) == {"Ni"}


def test_interpolate_keeps_kinds(tmp_path):
    invoke("interpolate", *FILES, "-o", tmp_path / "band")
    assert {tuple(kinds_of(frame)) for frame in read_frames(tmp_path / "band")} == {("Ni1", "Ni2")}


def test_a_moment_of_a_kind_that_is_not_matched_is_refused():
    assert "--match-kinds" in invoke("run", *FILES, *BAND, *MOMENTS, status=1)


def test_a_name_that_another_program_would_misread_is_replaced():
    names = plain_names(["up\nATOMIC", "Fe1", "Fe_down", "O"], ["Fe", "Fe", "Fe", "O"], longest=3)
    assert list(names.values()) == ["Fe2", "Fe1", "Fe3", "O"]


def antiferromagnet(height):
    """NiO with opposite moments on its (001) planes."""
    sites = [[0, 0, 0], [0.5, 0.5, 0.5], [0, 0, 0.5], [0.5, 0.5, 0]]
    kinds = ["Ni2", "Ni1", "O", "O"]
    cell = [[2.9, 0, 0], [0, 2.9, 0], [0, 0, height]]
    return Structure(cell, ["Ni", "Ni", "O", "O"], sites, labels=kinds, site_properties={KIND: kinds})


@pytest.mark.needs("pw.x", NICKEL, OXYGEN)
def test_coarse_steps_of_an_antiferromagnet_with_u_have_opposite_moments():
    parameters = {"ecutwfc": 18, "ecutrho": 120, "kpoints": [1, 1, 1], "conv_thr": 1e-3, "mixing_beta": 0.3}
    parameters |= {"lda_plus_u": True, "hubbard_u(1)": 5, "Hubbard_U(Ni1)": 4.5, "degauss": 0.05}
    family = pseudo_family("nickel-oxide", NICKEL, OXYGEN)
    choice = CalculatorChoice("espresso", parameters, magnetic_moments={"Ni1": 8, "Ni2": -8}, pseudo_family=family)
    start = structure_to_node(antiferromagnet(4.1), keep_labels=True)
    inputs = barrier_inputs(start, choice, neb_parameters={"max_force": 10, "max_steps": 1})["neb"]["ssneb"]
    band = trajectory_from_band(build_band(antiferromagnet(4.1), antiferromagnet(4.3), 1))
    job = run_get_node(SsnebCalculation, **inputs, band=band).node
    assert job.outputs.results["force_calls"] >= 3
    output = job.outputs.retrieved.get_object_content("espresso.pwo")
    assert re.search(r"Ni2 +2 +5.0000.*\n +Ni1 +2 +4.5000", output)
    down, up = map(float, re.findall(r"atom: +\d+ +charge: +\S+ +magn: +(\S+)", output)[-4:-2])
    assert down < -0.3 and up > 0.3


@pytest.mark.parametrize(
    ("version", "expected", "absent"),
    [
        (
            "6.7MaX",
            ["lda_plus_u=.true.", "hubbard_u(1)=6.0", "hubbard_u(2)=4.0", "u_projection_type='atomic'"],
            "HUBBARD",
        ),
        ("7.3.1", ["HUBBARDatomic\n", "UNi1-3d6.0\n", "UNi2-3d4.0\n", "J0O-2p1.0\n"], "lda_plus_u"),
    ],
)
def test_u_is_written_as_the_version_of_pw_reads_it(tmp_path, monkeypatch, version, expected, absent):
    monkeypatch.chdir(tmp_path)
    keywords = {"ecutwfc": 30, "hubbard_u(Ni2)": 4, "hubbard_u(Ni)": 6, "hubbard_j0(O)": 1}
    atoms = Atoms("Ni2O", cell=[3, 3, 3], pbc=True, positions=[[0, 0, 0], [1.5, 1.5, 0], [1.5, 0, 0]])
    atoms.new_array(KIND, np.array(list(NICKEL_OXIDE)))
    arguments = calculator_arguments(keywords, atoms.cell[:][None], 3, NICKEL_OXIDE)
    command = [shutil.which("sh"), "-c", f"echo Program PWSCF v.{version} starts; exit 1"]
    atoms.calc = build_calculator("espresso", {**arguments, "command": command})
    with pytest.raises(Exception, match="exit status 1"):
        atoms.get_potential_energy()
    text = (tmp_path / "pw/espresso.pwi").read_text().replace(" ", "")
    assert [words for words in expected if words not in text] == [] and absent not in text


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"hubbard_u(4)": 4}, "1 is Ni1, 2 is Ni2, 3 is O"),
        ({"hubbard_u(0)": 4}, "names no species"),
        ({"hubbard_u(Fe)": 4}, "names no species"),
        ({"hubbard_u(Ni)": "four"}, "give a number"),
        ({"lda_plus_u": True}, "give such as hubbard_u"),
        ({"hubbard_u(Ni)": 4, "u_projection_type": "atomc"}, "choose from atomic"),
    ],
)
def test_a_senseless_u_is_refused(keywords, words):
    with pytest.raises(ParameterError, match=words):
        calculator_arguments({"ecutwfc": 30, **keywords}, antiferromagnet(4).lattice.matrix[None], 4, NICKEL_OXIDE)
