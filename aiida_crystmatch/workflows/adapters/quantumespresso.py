"""`neb.x` through aiida-quantumespresso. Its cell cannot change, so it sees the shuffle and not the strain."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from aiida import orm
from ase.data import chemical_symbols

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import half_distorted_band
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.calculations.band import band_from_trajectory, trajectory_from_band
from aiida_crystmatch.calculations.espresso import (
    DEFAULT_KPOINTS_DISTANCE,
    ENDS_FORTRAN_TEXT,
    split_parameters,
    starting_magnetization,
)
from aiida_crystmatch.calculations.hubbard import is_hubbard_keyword
from aiida_crystmatch.calculations.job_options import check_tags
from aiida_crystmatch.calculators.moments import check_spin, moments_by_kind
from aiida_crystmatch.calculators.registry import ESPRESSO
from aiida_crystmatch.engine import localhost
from aiida_crystmatch.engine.calculators import CalculatorChoice, load_code, load_pseudos, to_dict_node, with_cutoffs
from aiida_crystmatch.errors import ParameterError

from .base import BandResult, NebAdapter

LARGE_RMSS = 0.05
_PATH = {"ci_scheme": "auto", "opt_scheme": "broyden", "first_last_opt": True, "nstep_path": 100}


class QuantumEspressoAdapter(NebAdapter):
    """A fixed-cell approximation: `neb.x` in the half-distorted common cell."""

    workflow = "quantumespresso.neb.base"

    def prepare(self, band: Band) -> dict[str, orm.Data]:
        fixed = half_distorted_band(band)
        if np.abs((fixed.positions[-1] - fixed.positions[0]) @ fixed.cells[0]).max() < 0.01:
            raise ParameterError(
                "this match is a pure strain, which a fixed cell cannot follow; use the adapter crystmatch.ssneb."
            )
        return {"images": trajectory_from_band(fixed)}

    def warn(self, band: Band) -> dict[str, str]:
        stretches = np.linalg.svd(np.linalg.solve(band.cells[0], band.cells[-1]), compute_uv=False)
        rmss = float(np.sqrt(np.mean((stretches - 1) ** 2)))
        warnings = {"fixed_cell": "fixed-cell approximation in the half-distorted cell"}
        if rmss > LARGE_RMSS:
            warnings["large_strain"] = f"it leaves out a strain of {rmss:.1%}, so the barrier may be far off"
        return warnings

    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        neb = inputs.setdefault("neb", {})
        parameters = {name.upper(): values for name, values in dict(neb.get("parameters", {})).items()}
        given = {key.lower(): value for key, value in parameters.get("PATH", {}).items()}
        parameters["PATH"] = {**_PATH, **given, "num_of_images": prepared["images"].numsteps}
        neb.update(images=prepared["images"], parameters=orm.Dict(parameters))
        return inputs

    def check(self, inputs: Mapping[str, Any], elements: Collection[str]) -> None:
        if missing := sorted(set(elements) - set(inputs.get("neb", {}).get("pw", {}).get("pseudos", {}))):
            raise ParameterError(f"neb.pw.pseudos lacks {', '.join(missing)}; give a pseudopotential for each element.")
        if "kpoints" not in inputs and "kpoints_distance" not in inputs:
            raise ParameterError("neb.x has no k-points; give kpoints or kpoints_distance.")

    def collect(self, node: orm.ProcessNode) -> dict[str, orm.Data]:
        names = ("output_mep", "output_parameters", "output_trajectory") if node.is_finished_ok else ()
        return {name: node.outputs[name] for name in names}

    def read(self, band: Band, collected: Mapping[str, Any]) -> BandResult:
        coordinate, energies = collected["output_mep"].get_array("mep").T[:2]
        profile = Profile(coordinate, (energies - energies[0]) * 1000 / len(band.elements))
        converged = bool(collected["output_parameters"]["converged"][0])
        relaxed = band_from_trajectory(collected["output_trajectory"]) if "output_trajectory" in collected else None
        return BandResult(profile, converged, ESPRESSO, band=relaxed)

    def default_inputs(
        self, calculator: CalculatorChoice, elements: Collection[str], pressure: float, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        if pressure or calculator.name not in (None, ESPRESSO) or calculator.files or calculator.pw_code:
            raise ParameterError(
                f"{self.workflow} runs neb.x in a fixed cell, with no pressure, other calculator, file or pw.x; "
                "leave those out, or use the adapter crystmatch.ssneb."
            )
        if any(name not in chemical_symbols for name in calculator.magnetic_moments):
            raise ParameterError(
                f"{self.workflow} takes its images without kinds, and so moments only by element; "
                "name elements, or use the adapter crystmatch.ssneb."
            )
        check_tags("neb.x", parameters, ENDS_FORTRAN_TEXT)
        kinds = {element: element for element in elements}
        pseudos, cutoffs = load_pseudos(calculator.pseudo_family, elements)
        keywords, mesh = split_parameters(with_cutoffs(calculator.parameters, cutoffs))
        if any(map(is_hubbard_keyword, keywords)):
            raise ParameterError(
                f"{self.workflow} takes no DFT+U from these options; use the adapter crystmatch.ssneb."
            )
        code = localhost.get_espresso_code("neb.x") if calculator.code is None else load_code(calculator.code)
        moments = starting_magnetization(moments_by_kind(calculator.magnetic_moments, kinds), kinds, pseudos)
        check_spin(keywords, moments.values())
        neb = {
            "code": code,
            "parameters": to_dict_node({"PATH": dict(parameters)}),
            "pw": {"pseudos": pseudos, "parameters": _namelists(keywords, moments)},
            "metadata": {"options": calculator.job_options(withmpi=code.with_mpi is not False)},
        }
        if "kpoints" not in mesh:
            return {"neb": neb, "kpoints_distance": orm.Float(mesh.get("kpoints_distance", DEFAULT_KPOINTS_DISTANCE))}
        kpoints = orm.KpointsData()
        kpoints.set_kpoints_mesh(mesh["kpoints"])
        return {"neb": neb, "kpoints": kpoints}


def _namelists(keywords: Mapping[str, Any], moments: Mapping[str, float]) -> orm.Dict:
    from ase.io.espresso_namelist.namelist import Namelist

    namelist = Namelist(dict(keywords))
    namelist.to_nested("pw")
    nested = {name.upper(): dict(values) for name, values in namelist.items() if values}
    if moments:
        nested["SYSTEM"].update(nspin=2, starting_magnetization=dict(moments))
    return to_dict_node(nested)
