"""The library, the WorkChain and the command give the same rows."""

from dataclasses import dataclass, field

import pytest
from aiida import orm
from aiida.engine import run_get_node
from ase.build import fcc111, hcp0001
from ase.calculators.emt import EMT
from pymatgen.core import Structure

from aiida_crystmatch.barriers import find_barriers, refine_barriers, survey_barriers
from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.matching import as_crystal, enumerate_slms, find_representatives
from aiida_crystmatch.queries import load_result
from aiida_crystmatch.workflows import CalculatorChoice, CrystMatchWorkChain, barrier_inputs
from tests.support import faulty
from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("aiida_profile")]

COPPER = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp"]
KINDS = [STRUCTURES / "kinds-fcc.vasp", STRUCTURES / "kinds-hcp.vasp"]
COMPARED = ("rank", "index", "period", "status", "verified", "steps", "flags", "notes", "force_calls", "exit_code")
FIGURES = ("barrier_mev_per_atom", "reverse_barrier_mev_per_atom", "barrier_ev_per_cell", "largest_step_mev_per_atom")


def words(values):
    """The command's options for these keywords."""
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            yield from (word for key, item in value.items() for word in (flag, f"{key}={item}"))
        else:
            yield from [flag] if value is True else [flag, *(value if isinstance(value, list) else [value])]


@dataclass
class Case:
    files: list
    count: int = 1
    limits: dict = field(default_factory=lambda: {"max_multiplicity": 1, "max_rmss": 0.15})
    crystals: dict = field(default_factory=dict)
    shuffles: dict = field(default_factory=dict)
    band: dict = field(default_factory=dict)
    substrate: dict = field(default_factory=dict)
    calculator: type = EMT
    parameters: dict = field(default_factory=dict)
    moments: dict = field(default_factory=dict)
    survey: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)

    @property
    def choice(self):
        if self.calculator is EMT:
            return CalculatorChoice("emt")
        name = f"faulty:{self.calculator.__name__}"
        return CalculatorChoice(name, self.parameters, [faulty.__file__], self.moments)

    def by_library(self, matches=None):
        crystals = [as_crystal(file, **self.crystals) for file in self.files]
        matches = matches or find_representatives(enumerate_slms(*crystals, **self.limits), **self.shuffles)
        keywords = {"count": self.count, "magnetic_moments": self.moments, "settings": self.settings}
        keywords |= self.band | self.substrate
        if self.survey:
            return survey_barriers(matches, self.calculator(), budget=self.survey["budget"], **keywords)
        return find_barriers(matches, self.calculator(**self.parameters), **keywords)

    def by_work_chain(self):
        nodes = [structure_to_node(file, keep_labels=True) for file in self.files]
        overrides = {**self.limits, **self.crystals, **self.shuffles, **self.substrate, **self.survey}
        overrides |= {
            "selection": {"count": self.count},
            "barriers": barrier_inputs(nodes[0], self.choice, neb_parameters=self.settings, **self.band),
        }
        return load_result(
            run_get_node(CrystMatchWorkChain.get_builder_from_protocol(*nodes, overrides=overrides)).node
        )

    def by_command(self, *more):
        options = {**self.limits, **self.crystals, **self.shuffles, **self.band, **self.substrate, **self.survey}
        options |= {"barriers": self.count, "calculator": self.choice.name, "no_reuse": True}
        options |= {"calculator_parameter": self.parameters, "magnetic_moment": self.moments}
        options["neb_parameter"] = self.settings
        if self.choice.files:
            options["calculator_file"] = faulty.__file__
        return load_result(stored_pk(invoke("run", *self.files, *words(options), *more)))

    def same_rows(self):
        rows = [each.row for each in self.by_library()]
        for result in (self.by_work_chain(), self.by_command()):
            assert_same(result.ranking, rows)
        return rows


def assert_same(rows, expected):
    assert [[row[name] for name in COMPARED] for row in rows] == [[row[name] for name in COMPARED] for row in expected]
    for row, other in zip(rows, expected, strict=True):
        assert [row[name] for name in FIGURES] == pytest.approx([other[name] for name in FIGURES], abs=1e-3)


def written(folder, *structures):
    files = [folder / f"{number}.vasp" for number in range(len(structures))]
    for structure, file in zip(structures, files, strict=True):
        structure.to(str(file), fmt="poscar")
    return files


def test_kinds_with_moments():
    limits, moments = {"max_multiplicity": 1, "max_rmss": 0.25}, {"Ni1": 1, "Ni2": -1}
    case = Case(KINDS, 1, limits, {"match_kinds": True}, calculator=faulty.Magnetic, moments=moments)
    (row,) = case.same_rows()
    (plain,) = Case(KINDS, 1, limits, {"match_kinds": True}).by_library()
    assert row["verified"] and row["barrier_mev_per_atom"] == pytest.approx(1.2 * plain.barrier_mev_per_atom, abs=0.02)


def test_a_substrate():
    (row,) = Case(COPPER, substrate={"substrate": "(111)"}).same_rows()
    assert row["barrier_mev_per_atom"] > 22.5  # it is 21.65 when the cell is free


def test_a_supercell():
    (row,) = Case(COPPER, band={"supercell": [1, 1, 2], "images": 5}).same_rows()
    assert row["barrier_ev_per_cell"] == pytest.approx(4 * row["barrier_mev_per_atom"] / 1000)


def test_a_layer(tmp_path):
    slabs = fcc111("Cu", (1, 1, 3), a=3.55, vacuum=8), hcp0001("Cu", (1, 1, 3), a=2.51, c=4.1, vacuum=8)
    files = written(tmp_path, *(Structure(slab.cell[:], slab.symbols, slab.get_scaled_positions()) for slab in slabs))
    (row,) = Case(files, limits={"max_multiplicity": 1, "max_rmss": 0.05}).same_rows()
    assert (row["status"], row["verified"]) == ("converged", True)


def test_kept_bonds(tmp_path):
    """A molecule of N₂ slides between sheets of platinum. EMT holds neither phase, so the band is a plain one."""
    phases = (
        Structure([[2.6, 0, 0], [0, 2.6, 0], [0, 0, 5]], ["Pt", "N", "N"], [[0, 0, 0], [x, x, 0.39], [x, x, 0.61]])
        for x in (0, 0.5)
    )
    case = Case(written(tmp_path, *phases), 1, {"max_multiplicity": 1, "max_rmss": 0.05}, {}, {"keep_bonds": ["N-N"]})
    case.settings = {"check_phases": False, "verify": False, "max_force": 0.1}
    (row,) = case.same_rows()
    assert row["barrier_mev_per_atom"] is not None


def test_a_calculator_that_crashes_on_one_band():
    limits = {"max_multiplicity": 2, "max_rmss": 0.15}
    good, failed = Case(COPPER, 2, limits, calculator=faulty.Faulty, parameters={"crash": 4}).same_rows()
    assert good["barrier_mev_per_atom"] == pytest.approx(21.65, abs=0.02)
    assert (failed["status"], failed["exit_code"]) == ("failed", "ERROR_CALCULATOR_CRASHED")


def test_a_survey_under_a_budget():
    """The library is given the list between the relaxed phases, whose relaxation is then shorter."""
    case = Case(COPPER, 2, {"max_multiplicity": 2, "max_rmss": 0.2}, survey={"survey": True, "budget": 900})
    stored, printed = case.by_work_chain(), case.by_command()
    summary = stored.outputs["survey"].get_dict()
    of_phases = summary["force_calls"] - sum(each["force_calls"] for each in summary["rounds"])
    own = find_barriers(stored.matches, EMT(), count=1)
    case.survey["budget"] += own.force_calls - own[0].force_calls - of_phases
    ranking = case.by_library(stored.matches)
    assert ranking.left_out and ranking[0].verified
    for result in (stored, printed):
        assert_same(result.ranking, [each.row for each in ranking])
        for own, other in zip(result.outputs["survey"]["rounds"], ranking.survey["rounds"], strict=True):
            assert own == pytest.approx(other)
        assert result.columns["estimate_mev_per_atom"] == pytest.approx(list(ranking.estimates.values()), abs=1e-3)


def test_a_second_calculator_has_the_moments_and_job_options_of_the_first_and_a_band_of_its_own():
    case = Case(KINDS, 1, {"max_multiplicity": 1, "max_rmss": 0.25}, {"match_kinds": True}, moments={"Ni1": 2})
    second = ["--refine", 1, "--refine-calculator", "faulty:Magnetic", "--refine-calculator-file", faulty.__file__]
    result = case.by_command(*second, "--refine-images", 21, "--job-option", "max_wallclock_seconds=3000")
    first = case.by_library()
    (refined,) = refine_barriers(first, faulty.Magnetic(), images=21)
    assert_same(result.refined_ranking, [refined.row])
    assert refined.barrier_mev_per_atom == pytest.approx(1.2 * first[0].barrier_mev_per_atom, abs=0.02)
    assert len(refined.band) >= 23 > len(first[0].band)
    jobs = [node for node in result.node.called_descendants if isinstance(node, orm.CalcJobNode)]
    assert {job.get_option("max_wallclock_seconds") for job in jobs} == {3000}
