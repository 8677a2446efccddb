"""The hand-off to other plugins: neb.x really runs, and aiida-vasp really writes its files."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import WorkChain, calcfunction, run_get_node
from aiida.manage import get_manager
from aiida_vasp.data.potcar import PotcarData
from ase import units
from ase.build import bulk
from pymatgen.core import Structure
from pymatgen.io.vasp import Incar, Poscar

from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.calculations.band import band_from_trajectory, image_to_structure, trajectory_from_band
from aiida_crystmatch.data import structure_to_node
from aiida_crystmatch.engine import localhost
from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching import Crystal, enumerate_slms, find_representatives
from aiida_crystmatch.paths import build_band, half_distorted_cell
from aiida_crystmatch.workflows.adapters import BandResult, NebAdapter, load_adapter
from aiida_crystmatch.workflows.barriers import BarriersWorkChain
from aiida_crystmatch.workflows.inputs import CalculatorChoice, barrier_inputs
from tests.support.bands import SILICON_PSEUDO, as_candidates, copper_glide, copper_matches, silicon_family
from tests.support.crystals import crystal, structure

ENDPOINT_ENTHALPIES = {"initial_enthalpy_ev_per_atom": -3.5, "final_enthalpy_ev_per_atom": -3.4}
VASP = {"potential_mapping": {"O": "O_s"}, **ENDPOINT_ENTHALPIES}


def silicon_match(final, a):
    """The least strained match of μ = 1 from fcc silicon."""
    phases = [Structure.from_ase_atoms(atoms) for atoms in (bulk("Si", "fcc", a=3.85), bulk("Si", final, a=a))]
    matches = find_representatives(
        enumerate_slms(*map(Crystal.from_structure, phases), max_multiplicity=1, max_rmss=0.2)
    )
    return matches[int(matches.rmss.argmin())]


@pytest.mark.needs("neb.x", SILICON_PSEUDO)
def test_neb_x_runs_in_the_half_distorted_cell_and_says_what_that_leaves_out():
    glide, bain = silicon_match("hcp", 2.72), silicon_match("bcc", 3.06)
    choice = CalculatorChoice(parameters={"kpoints": [3, 3, 2], "degauss": 0.05}, pseudo_family=silicon_family())
    inputs = barrier_inputs(
        structure_to_node(glide.endpoints()[0]),
        choice,
        adapter="quantumespresso.neb.base",
        images=1,
        neb_parameters={"path_thr": 0.2, "first_last_opt": False},
    )
    node = run_get_node(BarriersWorkChain, **inputs, candidates=as_candidates([glide, bain])).node
    shuffled, strained = node.outputs.ranking["rows"]
    assert (shuffled["rank"], shuffled["flags"]) == (1, "fixed_cell, large_strain")
    assert (strained["exit_code"], "pure strain" in strained["notes"]) == ("ERROR_NO_BAND", True)

    barrier = node.outputs.barriers.match_0
    printed = barrier.creator.inputs.output_parameters["forward_activation_energy"]
    assert (barrier.barrier_mev_per_atom, barrier.pressure_gpa) == (pytest.approx(printed * 1000 / 2, abs=0.01), None)
    assert not barrier.verified and len(barrier.get_band()) == 3
    half = half_distorted_cell(*(end.lattice.matrix for end in glide.endpoints()))
    band = band_from_trajectory(barrier.creator.inputs.output_mep.creator.outputs.output_trajectory)
    assert band.cells == pytest.approx(np.array([half] * 3), abs=1e-5)


@pytest.fixture
def vasp(tmp_path):
    """A code that does nothing, and POTCARs that are only a header."""
    for name in ("Zn", "O_s"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "POTCAR").write_text(
            f"  PAW_PBE {name} 01Jan2000\n parameters from PSCTR are:\n VRHFIN ={name}: none\n LEXCH = PE\n"
            f" TITEL = PAW_PBE {name} 01Jan2000\n END of PSCTR-controll parameters\n"
        )
    PotcarData.upload_potcar_family(tmp_path, "headers", "For tests.", stop_if_existing=False)
    code = orm.InstalledCode(localhost.get_localhost(), shutil.which("true"), with_mpi=False).store()

    def inputs(ranks=10, **parameters):
        options = {"resources": {"num_machines": 1, "num_mpiprocs_per_machine": ranks}}
        choice = CalculatorChoice(None, parameters, (), {"Zn": 1}, "headers", code, options=options)
        return barrier_inputs(structure_to_node(structure("ZnO-B1")), choice, adapter="vasp.neb", images=10, pressure=2)

    return inputs


def test_aiida_vasp_writes_a_variable_cell_band_unwrapped_and_in_order(vasp):
    match = find_representatives(
        enumerate_slms(crystal("ZnO-B1"), crystal("ZnO-B4"), max_multiplicity=1, max_rmss=0.2)
    )[0]
    inputs = vasp(encut=400, ldau_mapping={"mapping": {"Zn": ["d", 5]}}, **VASP)
    inputs["neb"]["max_iterations"] = orm.Int(1)
    node = run_get_node(BarriersWorkChain, **inputs, candidates=as_candidates([match])).node
    assert node.outputs.ranking["rows"][0]["status"] == "failed"
    (job,) = (child for child in node.called_descendants if isinstance(child, orm.CalcJobNode))
    read = job.base.repository.get_object_content

    incar = Incar.from_str(read("INCAR"))
    expected = {"LNEBCELL": True, "LCLIMB": True, "ISIF": 3, "IMAGES": 10, "PSTRESS": 20, "ENCUT": 400, "ISPIN": 2}
    expected |= {"EFIRST": -14, "ELAST": -13.6, "LDAU": True, "LDAUU": [0, 5], "LDAUL": [-1, 2]}
    assert {tag: incar[tag] for tag in expected} == expected
    band = build_band(*match.endpoints(), 10)
    assert incar["MAGMOM"] == [element == "Zn" for element in band.elements]
    assert band.positions.min() < 0 or band.positions.max() > 1
    for number, (cell, positions) in enumerate(zip(band.cells, band.positions, strict=True)):
        poscar = Poscar.from_str(read(f"{number:02d}/POSCAR"))
        written = poscar.structure.lattice.matrix
        assert poscar.natoms == [2, 2]
        assert poscar.structure.frac_coords == pytest.approx(positions, abs=1e-8)
        assert written @ written.T == pytest.approx(cell @ cell.T)
        assert np.triu(written, 1) == pytest.approx(0) and np.linalg.det(written) == pytest.approx(np.linalg.det(cell))


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "does not compute the endpoints"),
        (ENDPOINT_ENTHALPIES, "a POTCAR is missing"),
        ({**VASP, "ranks": 12}, "12 is no multiple of 10"),
        ({**VASP, "iopt": 1}, "only with 3 or 7"),
        ({**VASP, "ediffg": 1e-4}, "give a negative one"),
        ({**VASP, "ldau_mapping": {"Zn": 5}}, "give one such as"),
    ],
)
def test_what_vasp_would_stop_on_is_refused(vasp, parameters, message):
    with pytest.raises(ParameterError, match=message):
        vasp(**parameters)


def test_vasp_gets_a_potcar_and_a_moment_for_each_kind(vasp):
    adapter, inputs = load_adapter("vasp.neb"), vasp(**VASP)["neb"]
    inputs["magmom_mapping"] = orm.Dict({"Zn1": 2, "Zn": -2})
    band = build_band(*copper_glide(), 10, supercell=[1, 1, 2])
    band = replace(band, elements=("Zn", "Zn", "O", "O"), kinds=("Zn1", "Zn2", "O", "O"))
    inputs = adapter.get_inputs(adapter.prepare(band), inputs)
    assert inputs["parameters"]["incar"]["magmom"] == [2, -2, 0, 0]
    assert inputs["potential_mapping"].get_dict() == {"Zn_1": "Zn", "Zn_2": "Zn", "O": "O_s"}


def test_a_vasp_band_that_used_up_its_steps_goes_on_from_its_images(vasp):
    adapter = load_adapter("vasp.neb")
    band = replace(build_band(*copper_glide(), 10), elements=("Zn", "O"), kinds=())
    runner = get_manager().create_runner(communicator=None, with_persistence=False)
    chain = adapter.process_class(adapter.get_inputs(adapter.prepare(band), vasp(**VASP)["neb"]), runner=runner)
    chain.setup()
    chain.init_inputs()
    job = orm.CalcJobNode(process_type="aiida.calculations:vasp.neb")
    job.base.links.add_incoming(orm.Dict({"images": 10}).store(), LinkType.INPUT_CALC, "parameters")
    job.store()
    job.set_process_state("finished")
    job.set_exit_status(job.process_class.exit_codes.ERROR_IONIC_NOT_CONVERGED.status)
    status = {"finished": True, "electronic_converged": True, "ionic_converged": False, "contains_nelm_breach": False}
    status |= {"consistent_nelm_breach": False, "nelm": 60, "nsw": 100}
    misc = {"neb_data": {"01": {"neb_converged": False}}, "run_status": {"01": status}, "notifications": []}
    images = {f"image_{number:02d}": image_to_structure(band, number) for number in range(1, 11)}
    for label, node in {"misc": orm.Dict(misc), **{f"structure__{k}": v for k, v in images.items()}}.items():
        node.base.links.add_incoming(job, LinkType.CREATE, label)
        node.store()
    chain.ctx.children, chain.ctx.iteration = [job], 1
    assert chain.inspect_process().status == 0 and not chain.ctx.is_finished
    assert "structure" not in chain.ctx.inputs and dict(chain.ctx.inputs.neb_images) == images


def test_the_energies_of_vasp_become_enthalpies_between_the_given_endpoints():
    band = build_band(*copper_glide(), 1)
    collected = {
        "misc": {"total_energies": {"01": {"energy_free": -6.9}}, "neb_data": {"01": {"neb_converged": True}}},
        "parameters": {"incar": {"pstress": 20}},
        "settings": ENDPOINT_ENTHALPIES,
        "image_01": image_to_structure(band, 1),
    }
    result = load_adapter("vasp.neb").read(band, collected)
    work = 2 * units.GPa * abs(np.linalg.det(band.cells[1]))
    assert result.profile.enthalpy == pytest.approx([0, (0.1 + work) * 500, 100])
    assert (result.converged, result.pressure) == (True, 2)


@calcfunction
def make_hump(band):
    return orm.List([0, float(band.numsites), 1])


class HumpWorkChain(WorkChain):
    """Another plugin's NEB, whose barrier is 1 eV for each atom."""

    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.input("images", valid_type=orm.TrajectoryData)
        spec.input("tolerance", valid_type=orm.Float)
        spec.output("energies")
        spec.outline(cls.relax)

    def relax(self):
        self.out("energies", make_hump(self.inputs.images))


class HumpAdapter(NebAdapter):
    workflow = "other.hump"

    def prepare(self, band):
        return {"images": trajectory_from_band(band)}

    def get_inputs(self, prepared, inputs):
        return {**inputs, **prepared}

    def collect(self, node):
        return {"energies": node.outputs.energies}

    def read(self, band, collected):
        if len(band.elements) == 4:
            raise KeyError("a slip in the adapter")
        return BandResult(Profile.of(band, collected["energies"].get_list()), converged=True, calculator="hump")


def test_another_plugin_joins_by_entry_point_and_its_slip_costs_one_row(entry_points):
    entry_points.add(HumpWorkChain, "aiida.workflows:other.hump")
    entry_points.add(HumpAdapter, group="aiida_crystmatch.neb_adapters", name="other.hump")
    inputs = {"adapter": "other.hump", "band": {"images": 1}, "neb": {"tolerance": orm.Float(1)}}
    node = run_get_node(BarriersWorkChain, **inputs, candidates=as_candidates(copper_matches()[:2])).node
    good, bad = node.outputs.ranking["rows"]
    assert (good["barrier_mev_per_atom"], node.outputs.barriers.match_0.method) == (1000, "other.hump")
    assert bad["exit_code"] == "ERROR_ADAPTER_FAILED" and "a slip in the adapter" in bad["notes"]
