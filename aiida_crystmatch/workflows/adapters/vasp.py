"""VTST's solid-state NEB through aiida-vasp, which neither relaxes the endpoints nor computes their energies."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from aiida import orm
from aiida.common import exceptions
from aiida.engine import Process
from ase.data import chemical_symbols

from aiida_crystmatch.bands.band import Band
from aiida_crystmatch.bands.interpolation import lower_triangular, without_rotation
from aiida_crystmatch.bands.profile import Profile
from aiida_crystmatch.calculations.band import image_to_structure
from aiida_crystmatch.calculations.espresso import kpoint_mesh
from aiida_crystmatch.calculations.job import job_resource
from aiida_crystmatch.calculations.job_options import check_tags
from aiida_crystmatch.engine.calculators import CalculatorChoice, load_code, to_dict_node
from aiida_crystmatch.errors import ParameterError, TooLargeError
from aiida_crystmatch.ranges import check_range

from .base import BandResult, NebAdapter

# Keys of the input `settings`, which aiida-vasp stores and otherwise passes over.
ENTHALPIES = ("initial_enthalpy_ev_per_atom", "final_enthalpy_ev_per_atom")
KBAR_PER_GPA = 10
MAX_FOLDERS = 100  # 00 to 99
_DEFAULT_TAGS = {"lclimb": True, "iopt": 3, "spring": -5, "nsw": 200, "ediffg": -0.02, "isym": 0}
_FIXED_TAGS = {"lnebcell": True, "ichain": 0, "isif": 3, "ibrion": 3, "potim": 0}
_LDAU_EXAMPLE = '{"mapping": {"Fe": ["d", 4.0]}}'
_OWN_KEYS = ("kpoints", "kpoints_distance", "potential_mapping", "ldau_mapping", *ENTHALPIES)


class VaspAdapter(NebAdapter):
    """`vasp.neb` with LNEBCELL, for a VASP that was built with VTST."""

    workflow = "vasp.neb"

    @property
    def process_class(self) -> type[Process]:
        _ = super().process_class  # says so if aiida-vasp is missing
        from .vtst import VtstNebWorkChain

        return VtstNebWorkChain

    def prepare(self, band: Band) -> dict[str, orm.Data]:
        if len(band) > MAX_FOLDERS:
            raise TooLargeError(f"VASP takes at most {MAX_FOLDERS - 2} images between the endpoints; ask for fewer.")
        if band.plane is not None:
            raise ParameterError("VTST moves the whole cell, and can hold no box or plane; use crystmatch.ssneb.")
        # aiida-vasp writes the kinds into the POSCAR, and finds their elements again only before an underscore.
        kinds = [_vasp_name(kind, element) for kind, element in zip(band.kinds, band.elements, strict=True)]
        turned = replace(band, cells=lower_triangular(band.cells), kinds=tuple(kinds))
        return {f"image_{number:03d}": image_to_structure(turned, number) for number in range(len(band))}

    def get_inputs(self, prepared: Mapping[str, Any], inputs: dict[str, Any]) -> dict[str, Any]:
        initial, *images, final = (prepared[name] for name in sorted(prepared))
        parameters = dict(inputs.get("parameters", {}))
        given = {tag.lower(): value for tag, value in parameters.get("incar", {}).items()}
        # Without EFIRST and ELAST, VTST takes both endpoints to lie below their neighbours.
        first, last = (inputs["settings"][key] * len(initial.sites) for key in ENTHALPIES)
        incar = {**_DEFAULT_TAGS, "efirst": first, "elast": last, **given, **_FIXED_TAGS, "images": len(images)}
        _check_for_vtst(incar, inputs)
        incar |= _tags_by_kind(initial, inputs)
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
        relaxed = Band(band.elements, cells, positions, kinds=band.kinds)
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
        check_tags("VASP", incar, ";\n\r")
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
        if "ldau_mapping" in own:
            if not isinstance(own["ldau_mapping"], Mapping):
                raise ParameterError(f"ldau_mapping is {own['ldau_mapping']!r}; give one such as {_LDAU_EXAMPLE}.")
            inputs["ldau_mapping"] = to_dict_node(own["ldau_mapping"])
        kpoints = _kpoints(own, np.eye(3)[None])
        if "kpoints" in own:
            inputs["kpoints"] = kpoints
        elif "kpoints_distance" in own:
            inputs["kpoints_spacing"] = orm.Float(own["kpoints_distance"] / (2 * np.pi))
        return inputs


def _vasp_name(kind: str, element: str) -> str:
    return kind if kind == element else f"{element}_{re.sub(r'[^A-Za-z0-9]', '', kind.removeprefix(element))}"


def _tags_by_kind(structure: orm.StructureData, inputs: dict[str, Any]) -> dict[str, Any]:
    """MAGMOM and the tags of LDA+U, which aiida-vasp makes only for a single structure; their inputs are taken out."""
    from aiida_vasp.utils.ldau import get_ldau_keys

    def by_kind(values: Mapping[str, Any]) -> dict[str, Any]:
        """A kind's own value goes before its element's."""
        found = {}
        for kind in structure.kinds:
            own = [name for name in values if kind.name in (name, _vasp_name(name, kind.symbol))]
            own = [name for name in own if name.startswith(kind.symbol) or name not in chemical_symbols]
            if name := next(iter(own), kind.symbol if kind.symbol in values else None):
                found[kind.name] = values[name]
        return found

    tags: dict[str, Any] = {}
    inputs["potential_mapping"] = orm.Dict(by_kind(dict(inputs["potential_mapping"])))
    if "magmom_mapping" in inputs:
        given = dict(inputs.pop("magmom_mapping"))
        moments = by_kind(given)
        tags.update(ispin=2, magmom=[moments.get(site.kind_name, given.get("default", 0)) for site in structure.sites])
    if "ldau_mapping" in inputs:
        given = dict(inputs.pop("ldau_mapping"))
        try:
            mappings = {name: by_kind(given[name]) for name in ("mapping", "jmapping") if name in given}
            tags |= get_ldau_keys(structure, **given | mappings)
        except (KeyError, TypeError, ValueError):
            raise ParameterError(f"ldau_mapping is {given}; give one such as {_LDAU_EXAMPLE}.") from None
    return tags


def _check_for_vtst(incar: Mapping[str, Any], inputs: Mapping[str, Any]) -> None:
    """Refuse what VTST would stop on, after the wait in the queue."""
    if incar["iopt"] not in (3, 7):
        raise ParameterError(f"iopt is {incar['iopt']!r}, and VTST moves a cell only with 3 or 7; give one of those.")
    if not isinstance(incar["ediffg"], int | float) or incar["ediffg"] >= 0:
        raise ParameterError(f"ediffg is {incar['ediffg']!r}; VTST stops on forces, so give a negative one, as -0.02.")
    options = {**inputs.get("calc", {}).get("metadata", {}).get("options", {}), **dict(inputs.get("options", {}))}
    computer = inputs["code"].computer
    if computer is None or "resources" not in options:
        return
    try:
        ranks = job_resource(computer, options["resources"]).get_tot_num_mpiprocs()
    except (TypeError, ValueError):
        return  # AiiDA says what is wrong with them
    if ranks % incar["images"]:
        resources = f'{{"num_machines": 1, "num_mpiprocs_per_machine": {4 * incar["images"]}}}'
        raise ParameterError(
            f"VASP shares its ranks among the images, and {ranks} is no multiple of {incar['images']}; "
            f"change --images, or give such as --job-option 'resources={resources}'."
        )


def _kpoints(choice: Mapping[str, Any], cells: np.ndarray) -> orm.KpointsData:
    kpoints = orm.KpointsData()
    kpoints.set_kpoints_mesh(kpoint_mesh(choice, cells))
    return kpoints
