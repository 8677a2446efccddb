"""The answer to a query."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas


class Table:
    """Rows as dictionaries with the same keys, in which a missing value is None."""

    def __init__(self, names: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
        self._names = tuple(names)
        self._rows = [{name: row.get(name) for name in self._names} for row in rows]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self._rows)

    def __getitem__(self, row: int) -> dict[str, Any]:
        return self._rows[row]

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self._names)}>"

    @property
    def columns(self) -> dict[str, list[Any]]:
        """Each column by its name, as `formats.write_csv` takes them."""
        return {name: [row[name] for row in self._rows] for name in self._names}

    def to_dataframe(self) -> pandas.DataFrame:
        """The same rows and columns for pandas."""
        import pandas

        return pandas.DataFrame(self._rows, columns=list(self._names))
