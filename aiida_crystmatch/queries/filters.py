"""From a user's question to filters on attributes that mean the same on SQLite and PostgreSQL."""

import math
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from aiida import orm

from aiida_crystmatch.errors import ParameterError
from aiida_crystmatch.matching.limits import TOLERANCE, check_number
from aiida_crystmatch.settings import QUERY_LIMITS

#: The number of a space group, or its symbol as in Fm-3m or P6_3/mmc.
SpaceGroup = int | str


def transition_filters(formula: str | None, space_groups: SpaceGroup | Sequence[SpaceGroup]) -> list[dict[str, Any]]:
    """Filters for a node of matches. Each of one or two space groups is that of a phase, in either order."""
    filters: list[dict[str, Any]] = [] if formula is None else [{"attributes.formula": _reduced_formula(formula)}]
    numbers = [_number(group) for group in ([space_groups] if isinstance(space_groups, str | int) else space_groups)]
    if len(numbers) > 2:
        raise ParameterError(f"a transition has two space groups, and {len(numbers)} were given; give one or two.")
    phases = ("attributes.initial_space_group", "attributes.final_space_group")
    orders = [dict(zip(names, numbers, strict=False)) for names in (phases, phases[::-1])]
    if numbers:
        filters.append({"or": [{"and": [{name: n} for name, n in order.items()]} for order in orders]})
    return filters


def at_most(limits: Mapping[str, float | None]) -> list[dict[str, Any]]:
    """Filters for some of `QUERY_LIMITS`. A node without the attribute fails."""
    return [
        {f"attributes.{QUERY_LIMITS[name]}": {"<=": check_number(name, limit) + TOLERANCE}}
        for name, limit in limits.items()
        if limit is not None
    ]


def all_of(filters: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {"and": list(filters)} if filters else {}


def find_group(group: orm.Group | str) -> orm.Group:
    """The group with exactly this label."""
    if isinstance(group, orm.Group):
        return group
    query = orm.QueryBuilder().append(orm.Group, filters={"label": {"==": group}}, tag="group")
    found = query.order_by({"group": "type_string"}).first(flat=True) if str(group).isprintable() else None
    if found is None:
        raise ParameterError(f"there is no group {group!r}; `verdi group list` shows the labels.")
    return found


def _reduced_formula(text: str) -> str:
    """As `Crystal.formula` writes it."""
    from pymatgen.core import Composition, Element

    try:
        with warnings.catch_warnings(action="ignore"):
            amounts = {Element(name): n for name, n in Composition(text, strict=True).get_el_amt_dict().items()}
    except (ValueError, TypeError, KeyError):
        amounts = {}
    if not amounts or not all(float(amount).is_integer() for amount in amounts.values()):
        raise ParameterError(f"{text!r} is no formula; give elements with whole numbers, as in SiO2.")
    divisor = math.gcd(*map(int, amounts.values()))
    counts = {element: int(amounts[element]) // divisor for element in sorted(amounts)}
    return "".join(f"{element.symbol}{count if count > 1 else ''}" for element, count in counts.items())


def _number(group: SpaceGroup) -> int:
    from aiida_crystmatch.analysis.crystallography.path_symmetry import space_group_symbols

    def plain(symbol: str) -> str:
        return "".join(symbol.lower().replace("_", "").split())

    number: Any = group
    if isinstance(group, str):
        symbols = {plain(space_group_symbols()[n]): n for n in range(1, 231)}
        number = int(group) if group.isdecimal() and len(group) < 4 else symbols.get(plain(group))
    if isinstance(number, bool) or not isinstance(number, Integral) or not 1 <= int(number) <= 230:
        raise ParameterError(f"{group!r} is no space group; give a number from 1 to 230, or a symbol such as Fm-3m.")
    return int(number)
