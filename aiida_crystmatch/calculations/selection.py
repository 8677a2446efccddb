"""The choice of candidates as a calcfunction."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from aiida import orm
from aiida.engine import ExitCode, calcfunction

from aiida_crystmatch.analysis import Selection, measure
from aiida_crystmatch.columns import is_criterion
from aiida_crystmatch.data import CandidateData, CsmListData
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import CSMList

from .outcomes import exit_code


@calcfunction
def select_candidates(
    matches: CsmListData, selection: orm.Dict, columns: orm.ArrayData | None = None
) -> dict[str, CandidateData] | ExitCode:
    """Give each chosen match a node, named match_<index>, with its row of the table in the attributes.

    :param matches: The crystal-structure matches.
    :param selection: The fields of `analysis.Selection`, such as {"count": 5, "where": ["bonds_broken<=2"]}.
    :param columns: Further columns, as `measure_columns` makes them.
    """
    table = {} if columns is None else {name: columns.get_array(name) for name in sorted(columns.get_arraynames())}
    try:
        return chosen_candidates(matches.get_csms(), selection.get_dict(), table)
    except CrystMatchError as error:
        return exit_code(error)


def chosen_candidates(
    csms: CSMList, selection: Mapping[str, Any], columns: Mapping[str, np.ndarray]
) -> dict[str, CandidateData]:
    chooser = Selection.from_mapping(selection)
    table = {
        **columns,
        **measure(csms, [name for name in chooser.columns if is_criterion(name) and name not in columns]),
    }
    return {
        f"match_{row}": CandidateData(csms[row], index=row, columns={name: table[name][row] for name in table})
        for row in chooser.choose(csms, table)
    }
