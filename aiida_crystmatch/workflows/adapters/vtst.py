"""The work chain `vasp.neb`, with VTST's tags let in.

In aiida-vasp 5.1 it knows LNEBCELL and LCLIMB when it runs, but the validator that it inherits refuses them first.
"""

from typing import Any

from aiida import orm
from aiida.engine import ProcessSpec
from aiida_vasp.workchains.v2.neb import VTST_ADDITIONAL_TAGS, VaspNEBWorkChain


class VtstNebWorkChain(VaspNEBWorkChain):
    """`vasp.neb`, whose check of `parameters` passes over the tags of VTST."""

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:
        super().define(spec)
        validate: Any = spec.inputs["parameters"].validator

        def validate_other_tags(node: orm.Dict, port: Any) -> str | None:
            incar = {tag: value for tag, value in node["incar"].items() if tag not in VTST_ADDITIONAL_TAGS}
            return validate(orm.Dict({**node.get_dict(), "incar": incar}), port)

        spec.inputs["parameters"].validator = validate_other_tags
