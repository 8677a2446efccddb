"""VTST's solid-state NEB through aiida-vasp, which neither relaxes the endpoints nor computes their energies."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import exceptions
from aiida.engine import Process

from aiida_crystmatch.calculations.band import image_to_structure
from aiida_crystmatch.calculations.espresso import kpoint_mesh
from aiida_crystmatch.engine.calculators import CalculatorChoice, load_code, to_dict_node
from aiida_crystmatch.errors import ParameterError, TooLargeError
from aiida_crystmatch.paths import Band
from aiida_crystmatch.paths.interpolation import without_rotation
from aiida_crystmatch.paths.profile import Profile
from aiida_crystmatch.paths.settings import check_range

from .base import BandResult, NebAdapter

# Keys of the input `settings`, which aiida-vasp stores and otherwise passes over.
ENTHALPIES = ("initial_enthalpy_ev_per_atom", "final_enthalpy_ev_per_atom")
KBAR_PER_GPA = 10
MAX_FOLDERS = 100  # 00 to 99
_DEFAULT_TAGS = {"lclimb": True, "iopt": 3, "spring": -5, "nsw": 200, "ediffg": -0.02, "isym": 0}
_FIXED_TAGS = {"lnebcell": True, "ichain": 0, "isif": 3, "ibrion": 3, "potim": 0}
_OWN_KEYS = ("kpoints", "kpoints_distance", "potential_mapping", *ENTHALPIES)


class VaspAdapter(NebAdapter):
    """`vasp.neb` with LNEBCELL, for a VASP that was built with VTST."""

    workflow = "vasp.neb"

    @property
    def process_class(self) -> type[Process]:
        _ = super().process_class  # says so if aiida-vasp is missing
        from .vtst import VtstNebWorkChain

        return VtstNebWorkChain

    def prepare(self, band: Band) -> dict[str, orm.Data]:
        """VTST keeps a cell from turning by holding a along x and b in the xy plane, so every image is put so."""
        if len(band) > MAX_FOLDERS:
            raise TooLargeError(f"VASP takes at most {MAX_FOLDERS - 2} images between the endpoints; ask for fewer.")
        cells = np.linalg.cholesky(band.cells @ band.cells.transpose(0, 2, 1))
        cells[:, :, 2] *= np.sign(np.linalg.det(band.cells))[:, None]
        turned = replace(band, cells=cells)
        return {f"image_{number:03d}": image_to_structure(turned, number) for number in range(len(band))}

    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        initial, *images, final = (prepared[name] for name in sorted(prepared))
        parameters = dict(inputs.get("parameters", {}))
        given = {tag.lower(): value for tag, value in parameters.get("incar", {}).items()}
        incar = {**_DEFAULT_TAGS, **given, **_FIXED_TAGS, "images": len(images)}
        if "magmom_mapping" in inputs:  # aiida-vasp applies it only to a single structure
            moments = dict(inputs.pop("magmom_mapping"))
            incar.update(ispin=2, magmom=[moments.get(site.kind_name, 0) for site in initial.sites])
        if "kpoints" not in inputs:
            spacing = inputs.pop("kpoints_spacing", None)
            choice = {} if spacing is None else {"kpoints_distance": 2 * np.pi * float(spacing)}
            inputs["kpoints"] = _kpoints(choice, np.array([image.cell for image in prepared.values()]))
        return {
            **inputs,
            "parameters": orm.Dict({**parameters, "incar": incar}),
            "initial_structure": initial,
            "final_structure": final,
            "neb_images": {f"image_{number:02d}": image for number, image in enumerate(images, 1)},
        }

    def check(self, inputs: Mapping[str, Any], elements: Collection[str]) -> None:
        from aiida_vasp.data.potcar import PotcarData

        settings = dict(inputs.get("settings", {}))
        for key in ENTHALPIES:
            if key not in settings:
                raise ParameterError(
                    f"vasp.neb does not compute the endpoints; relax both phases at the same settings, and give {key}."
                )
            check_range(key, settings[key], -1e4, 1e4)
        if not {"code", "potential_family", "potential_mapping"} <= set(inputs):
            raise ParameterError("vasp.neb needs a code, a potential_family and a potential_mapping; give all three.")
        family, mapping = inputs["potential_family"], dict(inputs["potential_mapping"])
        try:
            PotcarData.get_potcars_dict(list(elements), getattr(family, "value", family), mapping)
        except (exceptions.NotExistent, KeyError, ValueError) as error:
            raise ParameterError(f"a POTCAR is missing ({error}); check the family and the mapping.") from None

    def collect(self, node: orm.ProcessNode) -> dict[str, orm.Data]:
        if not node.is_finished_ok:
            return {}
        inputs, outputs = node.inputs, node.outputs
        return {"misc": outputs.misc, "parameters": inputs.parameters, "settings": inputs.settings, **outputs.structure}

    def read(self, band: Band, collected: Mapping[str, Any]) -> BandResult:
        from ase import units

        cells, positions, misc = band.cells.copy(), band.positions.copy(), collected["misc"]
        pressure = collected["parameters"]["incar"].get("pstress", 0) / KBAR_PER_GPA
        first, last = (collected["settings"][key] * len(band.elements) for key in ENTHALPIES)
        enthalpies = []
        for number in range(1, len(band) - 1):
            image = collected[f"image_{number:02d}"].get_ase()
            cells[number], wrapped = image.cell, image.get_scaled_positions()
            positions[number] = wrapped + np.rint(positions[number] - wrapped)
            energy = misc["total_energies"][f"{number:02d}"]["energy_free"]
            enthalpies.append(energy + pressure * units.GPa * image.get_volume())
        relaxed = Band(band.elements, cells, positions)
        converged = all(data["neb_converged"] for data in misc["neb_data"].values())
        profile = Profile.of(relaxed, [first, *enthalpies, last])
        return BandResult(profile, converged, "vasp", pressure, band=without_rotation(relaxed))

    def default_inputs(
        self, calculator: CalculatorChoice, elements: Collection[str], pressure: float, parameters: Mapping[str, Any]
    ) -> dict[str, Any]:
        if calculator.code is None or calculator.pseudo_family is None:
            raise ParameterError("vasp.neb needs the code of VASP and a POTCAR family; name both.")
        if calculator.name not in (None, "vasp") or calculator.files or calculator.pw_code:
            raise ParameterError("vasp.neb takes no other calculator, file or pw.x; leave those out.")
        incar = {key.lower(): value for key, value in {**calculator.parameters, **parameters}.items()}
        own = {key: incar.pop(key) for key in _OWN_KEYS if key in incar}
        mapping = own.get("potential_mapping", {})
        if not isinstance(mapping, Mapping):
            raise ParameterError(f'potential_mapping is {mapping!r}; give one such as {{"Fe": "Fe_pv"}}.')
        code = load_code(calculator.code)
        inputs = {
            "code": code,
            "parameters": to_dict_node({"incar": {"pstress": pressure * KBAR_PER_GPA, **incar}}),
            "potential_family": orm.Str(calculator.pseudo_family),
            "potential_mapping": to_dict_node({element: element for element in elements} | dict(mapping)),
            "settings": to_dict_node({key: own[key] for key in ENTHALPIES if key in own}),
            "calc": {"metadata": {"options": calculator.job_options(withmpi=code.with_mpi is not False)}},
        }
        if calculator.magnetic_moments:
            inputs["magmom_mapping"] = to_dict_node(calculator.magnetic_moments)
        kpoints = _kpoints(own, np.eye(3)[None])
        if "kpoints" in own:
            inputs["kpoints"] = kpoints
        elif "kpoints_distance" in own:
            inputs["kpoints_spacing"] = orm.Float(own["kpoints_distance"] / (2 * np.pi))
        return inputs


def _kpoints(choice: Mapping[str, Any], cells: np.ndarray) -> orm.KpointsData:
    kpoints = orm.KpointsData()
    kpoints.set_kpoints_mesh(kpoint_mesh(choice, cells))
    return kpoints
