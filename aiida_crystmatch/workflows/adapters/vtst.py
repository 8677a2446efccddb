"""The work chain `vasp.neb`, with VTST's tags let in.

In aiida-vasp 5.1 it knows LNEBCELL and LCLIMB when it runs, but the validator that it inherits refuses them first.
It also inherits two handlers for a single structure, which run before its own and lose a band that is to go on.
"""

from typing import Any

from aiida import orm
from aiida.engine import ProcessHandlerReport, ProcessSpec, process_handler
from aiida_vasp.calcs.neb import VaspNEBCalculation
from aiida_vasp.workchains.v2.neb import VTST_ADDITIONAL_TAGS, VaspNEBWorkChain

_TAGS = VTST_ADDITIONAL_TAGS | {"efirst": "The energy of the first endpoint", "elast": "That of the last endpoint"}


class VtstNebWorkChain(VaspNEBWorkChain):
    """`vasp.neb`, whose check of `parameters` passes over the tags of VTST."""

    _default_unsupported_parameters = _TAGS
    handler_ionic_conv = handler_unfinished_calc_ionic = None

    @process_handler(priority=500, exit_codes=[VaspNEBCalculation.exit_codes.ERROR_IONIC_NOT_CONVERGED])
    def handle_ionic_conv(self, node: orm.CalcJobNode) -> ProcessHandlerReport | None:
        """Go on from the images that were reached, and keep the later handlers from calling that a failure."""
        report = VaspNEBWorkChain.handle_ionic_conv.__wrapped__(self, node)
        return report and ProcessHandlerReport(True, report.exit_code)

    @classmethod
    def define(cls, spec: ProcessSpec) -> None:
        super().define(spec)
        validate: Any = spec.inputs["parameters"].validator

        def validate_other_tags(node: orm.Dict, port: Any) -> str | None:
            incar = {tag: value for tag, value in node["incar"].items() if tag not in _TAGS}
            return validate(orm.Dict({**node.get_dict(), "incar": incar}), port)

        spec.inputs["parameters"].validator = validate_other_tags
