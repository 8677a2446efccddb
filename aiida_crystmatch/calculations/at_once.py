"""A small search as one calcfunction. In a screening, three processes for a pair would cost more than its search."""

from typing import Any

from aiida import orm
from aiida.engine import ExitCode

from aiida_crystmatch import matching
from aiida_crystmatch.data import CsmListData, ElasticTensorData, SlmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import effort
from aiida_crystmatch.matching.metric import ShuffleMetric
from aiida_crystmatch.settings import Stage

from .arguments import limit_values, setting_values, slm_arguments
from .outcomes import exit_code
from .selection import chosen_candidates
from .signatures import calcfunction_of
from .supervision import supervision

STEPS = (Stage.CRYSTALS, Stage.SLMS, Stage.REPRESENTATIVES, Stage.SELECTION)
LONGEST_SECONDS = 6.0  # a longer search for representatives is left to batches


@calcfunction_of(*STEPS, positional="initial final", required=["max_multiplicity"])
def search_at_once(
    initial: orm.StructureData,
    final: orm.StructureData,
    initial_elastic: ElasticTensorData | None = None,
    final_elastic: ElasticTensorData | None = None,
    **settings: Any,
) -> dict[str, orm.Data] | ExitCode:
    """Do the work of enumerate_slms, find_representatives and select_candidates in one process.

    The outputs are `slms`, any candidates, and last `representatives`. If those would take long, there is only `slms`.

    :param initial: The phase that the transition starts from.
    :param final: The phase that it ends in.
    :param initial_elastic: The stiffness of the initial phase.
    :param final_elastic: The stiffness of the final phase.
    """
    phases = {"initial": initial, "final": final, "initial_elastic": initial_elastic, "final_elastic": final_elastic}
    options, selection = setting_values(settings, Stage.REPRESENTATIVES), settings.get("selection")
    try:
        slms = matching.enumerate_slms(**slm_arguments(phases | settings), **supervision("SLMs"))
        outputs: dict[str, orm.Data] = {"slms": SlmListData(slms, limits=limit_values(settings, Stage.SLMS))}
        metric = ShuffleMetric.for_crystal(slms.initial, options.get("weights", "equal"), options.get("norm", 2))
        if effort.seconds(slms.gradients(), metric, None).sum() > LONGEST_SECONDS:
            return outputs
        best = matching.find_representatives(slms, **options, **supervision("Representatives"))
        if selection is not None and len(best):
            outputs |= chosen_candidates(best, selection.get_dict(), {})
    except CrystMatchError as error:
        return exit_code(error)
    limits = limit_values(settings, Stage.SLMS, Stage.REPRESENTATIVES)
    return outputs | {"representatives": CsmListData(best, limits=limits)}
