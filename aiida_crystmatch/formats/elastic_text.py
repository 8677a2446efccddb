"""Elastic constants as people type them: a table, a triangle or named values, and their unit."""

import contextlib
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aiida_crystmatch.errors import ElasticError, FormatError

from .text import Line, quote, split_lines, to_number

VOIGT_ORDER = ("xx", "yy", "zz", "yz", "zx", "xy")
UNITS = {"GPa": 1.0, "kBar": 0.1, "Mbar": 100.0, "MPa": 1e-3, "TPa": 1e3, "Pa": 1e-9, "eV/A3": 160.2176634}  # in GPa

Constants = dict[tuple[int, int], float]  # by Voigt indices from 0, the lower first

_SPELLINGS = {name.lower(): size for name, size in UNITS.items()} | {
    "kb": 0.1,
    "kilobar": 0.1,
    "bar": 1e-4,
    "kpa": 1e-6,
    "n/m2": 1e-9,
    "j/m3": 1e-9,
    "dyn/cm2": 1e-10,
    "gp": 1.0,  # as ABINIT spells it
    "n/mm2": 1e-3,
    "atm": 1.01325e-4,
    "psi": 6.894757e-6,
    "ksi": 6.894757e-3,
    "mev/a3": 0.1602176634,
    "ha/bohr3": 29421.0157,
    "ry/bohr3": 14710.5078,
}
_UNIT = re.compile(
    r"(?:(?<![\w.])(?:10(?:\^|\*\*)|1e)[{(]?(?P<power>[-+]?[0-9]{1,2})[})]? ?"
    r"|(?:units? of|[x×*]) ?(?P<factor>10{1,12}) ?|(?P<amount>(?<![\w.,])[0-9][0-9.,]{0,20} ?)|(?<![a-z/]))"
    r"(?P<unit>(?:[gmkt]?pa|[km]?bar|kilobar)s?|kb|gp|atm|[pk]si|m?ev/(?:å|a|ang|angstrom)(?:\^|\*\*)?3"
    r"|(?:ha|ry)/bohr(?:\^|\*\*)?3|n/mm?\^?2|j/m\^?3|dyne?s?/cm(?:\^|\*\*)?2)"
    r"(?![a-z3]|\^?-[13])",
    re.IGNORECASE,
)
_PAIRS = [("xx", "11"), ("yy", "22"), ("zz", "33"), ("yz", "23"), ("zx", "31"), ("xy", "12")]
_AXES = {name: index for index, pair in enumerate(_PAIRS) for label in pair for name in (label, label[::-1])}
_NAME = re.compile(r"(?<![A-Za-z0-9])[Cc]_?[({\[]?([1-6])[,_]?([1-6])(?![0-9])[)}\]]?")
_NO_UNITS = {"gga", "gw", "md", "mp", "this", "ev/atom", "kg/m3", "kg/m^3"}
# A value with a name of its own, such as a modulus, beside named constants.
_OTHER_VALUE = re.compile(
    r"(^|[,;]|(?<=[0-9])\s|(?<=Pa)\s)[ \t]*(?!C[1-6]{2}\b)[^\W\d]"
    r"(?:(?!C[1-6]{2}\b)[^=:\n,;]){0,40}[=:][ \t]*[-+.0-9][^\s,;]*",
    re.MULTILINE,
)
_BLANKS = {"-", "--", ".", "·", "*", "..."}


_Words = list[tuple[Line, list[str]]]


class _Row(NamedTuple):
    line: Line
    label: str
    values: list[float]


def unit_size(unit: str) -> float | None:
    """A unit in GPa, however it is spelt."""
    plain = re.sub(r"[\^ *]|s$", "", unit.lower().replace("³", "3"))
    return _SPELLINGS.get(re.sub("dyne?s?", "dyn", re.sub("/(å|angstrom|ang)", "/a", plain)))


def stated_units(text: str) -> dict[float, str]:
    """The units that a text names, by their size in GPa. The pressure in a title, as in "at 5 GPa", is none."""
    found = {}
    for line in split_lines(text):
        for match in _UNIT.finditer(line.text):
            before = line.text[max(match.start() - 200, 0) : match.start()]
            if match["amount"] and not re.search(rf"{_NAME.pattern}[^A-Za-z]*$|([-0-9.,]+\s+){{2}}$", before):
                continue
            is_value = match["amount"] or re.search(rf"{_NAME.pattern}[\s=:,;]*$|[0-9] ?[x×*] ?$", before)
            factor = 1 if is_value else 10.0 ** int(match["power"] or 0) * int(match["factor"] or 1)
            found[float(f"{factor * (unit_size(match['unit']) or 1):.12g}")] = match["unit"] if is_value else match[0]
    return found


def unknown_unit(text: str) -> str | None:
    """Text that stands where a unit would, or is made like one. Ask only where no known unit is named."""
    patterns = (
        r"\b(?:units?\s*[:=]|in units of)\s*([^\s)\],;]+)",
        r"(?<![\w/.])((?:[kmg]?(?:n|j|ev|cal)|ha|hartree|ry|rydberg|dyne?s?|ergs?|kgf?|lbf?)\s?/\s?[(a-zå][^\s)\],;]*)",
        r"[(\[]\s*(?:in )?(a\.?u\.?|atomic units|[gmkt]\w{1,3}|10\^[^)\]]*)\s*[)\]]",
        rf"{_NAME.pattern}\s*[=:]\s*[-+.0-9]++(?:e[-+]?[0-9]+)?[ \t]*+([a-z][a-z/.^0-9]*)[ \t]*$",
    )
    found = (match[match.lastindex or 0] for pattern in patterns for match in re.finditer(pattern, text, re.I | re.M))
    return next((word for word in found if unit_size(word) is None and word.lower() not in _NO_UNITS), None)


def parse_tensor(text: str) -> np.ndarray | Constants:
    """The table in a text, in Voigt order, or else its named constants; both in the text's own unit."""
    readings = [_words(text, comma_separates) for comma_separates in (True, False)]
    for lines in readings:
        if (table := _find_table(text, _plain_numbers(lines))) is not None:
            return table
    if _NAME.search(re.sub("[#!].*", "", text)):
        marked = _NAME.sub(r" C\1\2 ", re.sub(r"(±|\+/?-) ?[0-9]+([.,][0-9]+)?", " ", text))
        for reading, comma_separates in itertools.product((marked, _OTHER_VALUE.sub(r"\1", marked)), (True, False)):
            with contextlib.suppress(FormatError):
                return _constants(_plain_numbers(_words(reading, comma_separates)))
        return _constants(_plain_numbers(_words(marked, False)))
    raise _shape_error([_plain_numbers(lines) for lines in readings])


def _shape_error(readings: Sequence[_Words]) -> FormatError:
    for line, words in readings[1] + readings[0]:
        wrong = [word for word in words if to_number(word) is None]
        if len(words) - len(wrong) == 5 and len(wrong) in (1, 2) and wrong[-1].lower() not in _AXES:
            return line.error(f"a row of numbers without {quote(wrong[-1])}")
    advice = "give one table of six rows of six, a triangle, or lines such as C11 = 30."
    runs = [run for lines in reversed(readings) for run in _runs(lines)]
    if not runs:
        return FormatError(f"it holds no elastic constants; {advice}")
    run = max(runs, key=lambda rows: (len(rows), sum(len(row.values) == 6 for row in rows)))
    sizes = ", ".join(str(len(row.values)) for row in run[:12])
    return FormatError(
        f"the rows from line {run[0].line.number} to {run[-1].line.number} have {sizes} numbers; {advice}"
    )


def _words(text: str, comma_separates: bool) -> _Words:
    """The cells of each line. A quoted cell keeps its commas, and one between separators its groups of digits."""
    lines = []
    for line in split_lines(text, "#!"):
        plain = re.sub(r"(?<=[0-9])'(?=[0-9]{3})", "", line.text)
        if re.search(r'[;\t"]', plain):
            plain = re.sub(r'(?<![^;\t",-])([0-9]{1,3}) (?=[0-9]{3}([.,][0-9]+)?([;\t",]|$))', r"\1", plain)
        plain = re.sub(r"(?<=[0-9])(?=-[0-9]+\.)", " ", plain)  # Fortran's columns may touch
        plain = re.sub(r"\s?[x×*]\s?10\^\{?([-+]?[0-9]+)\}?", r"e\1", plain)
        plain = re.sub(r"(?<=[0-9)])(?=[GMk]?Pa\b|k[Bb]ar\b)", " ", plain)
        words = []
        for index, part in enumerate(plain.split('"')):
            part = part.replace(",", " ") if comma_separates and index % 2 == 0 else part
            words += [word.strip(",") for word in re.findall(r"=|[^\s;|&\\\[\]{}:='$]+", part)]
        lines.append((line, [word for word in words if word]))
    return lines


def _plain_numbers(lines: _Words) -> _Words:
    """Respell the numbers with a decimal point. The whole text shows whether a comma is decimal or groups digits."""
    numeric = re.compile(r"[-+]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?(\([0-9]+\))?")
    rows = [(line, words) for line, words in lines if _row(line, [w.replace(",", "") for w in words]) or "=" in words]
    numbers = [(line, word) for line, words in rows or lines for word in words if numeric.fullmatch(word)]
    commas = [(line, word) for line, word in numbers if "," in word]
    grouped = r"[-+]?[1-9][0-9]{{0,2}}(\{}[0-9]{{3}})+(\{}[0-9]*)?"
    commas_group = all(re.fullmatch(grouped.format(",", "."), word) for _, word in commas)
    doubtful = [(line, word) for line, word in commas if word.count(",") == 1]
    if doubtful and commas_group and not any("." in word for _, word in numbers):
        raise FormatError(
            f"{quote(doubtful[0][1])} in line {doubtful[0][0].number} can have a decimal comma or a comma between "
            "thousands; write the numbers with a decimal point and without groups."
        )

    def respell(word: str) -> str:
        if not commas or not numeric.fullmatch(word):
            return word
        if commas_group:
            return word.replace(",", "")
        return (word.replace(".", "") if re.fullmatch(grouped.format(".", ","), word) else word).replace(",", ".")

    return [(line, [respell(word) for word in words]) for line, words in lines]


def _row(line: Line, words: Sequence[str]) -> _Row | None:
    """Numbers after at most one label; a full row may have more words before and after it."""
    words = [word.strip("()") if word.count("(") != word.count(")") else word for word in words if word != "="]
    words = [word for word in words if word and not word.lower().startswith("sym") and not unit_size(word)]
    values = [0.0 if word in _BLANKS else to_number(word) for word in words]
    found = [at for at, value in enumerate(values) if value is not None]
    if all(words[at] in _BLANKS for at in found) or found[-1] - found[0] >= len(found):
        return None
    labels = words[: found[0]] + words[found[-1] + 1 :]
    if len(found) < 6 and labels and (len(labels) > 1 or not found[0]):
        return None
    label = next((word for word in labels if word.lower().strip("*")[-2:] in _AXES), " ".join(labels))
    return _Row(line, label.strip("*"), [value for value in values if value is not None])


def _runs(lines: _Words) -> list[list[_Row]]:
    """The groups of rows of numbers that no line of words interrupts; rules do not count."""
    rows = [_row(line, words) for line, words in lines if re.search(r"\w", line.text.replace("hline", ""))]
    return [[row for row in run if row] for is_row, run in itertools.groupby(rows, key=bool) if is_row]


def _find_table(text: str, lines: _Words) -> np.ndarray | None:
    tables, start, everything = [], 0, text.split("\n")
    for run in map(_trim, _runs(lines)):
        heading = everything[start : run[0].line.number - 1]
        if (table := _table(run, heading)) is not None:
            start, title = run[-1].line.number, " ".join([line for line in heading if line.strip()][-3:]).lower()
            if "complian" not in title or "stiff" in title:
                tables.append((run[0].line.number, table))
    if start and not tables:
        raise ElasticError("the table is headed as a compliance; give its inverse, the stiffness Cij.")
    if any(not np.array_equal(table, tables[0][1]) for _, table in tables):
        numbers = ", ".join(str(number) for number, _ in tables[:10])
        raise FormatError(f"it holds differing tables, in the lines {numbers}; keep only the one of this phase.")
    return tables[0][1] if tables else None


def _trim(run: list[_Row]) -> list[_Row]:
    """Drop the numbered header, the totals, and the dates or numbers in titles around a table."""
    if len(run) <= 6 or len(run) == 36:
        return run
    start = next((at for at, row in enumerate(run[:-6]) if _is_index(row.values[-6:])), -1) + 1
    run = [row for row in run[start:] if row.label.lower() not in ("total", "sum")] or run
    full = [row for row in run if len(row.values) >= 6]
    return full if len(full) == 6 else [row for row in run if not row.label or len(row.values) > 1] or run


def _table(run: list[_Row], heading: Sequence[str]) -> np.ndarray | None:
    """The tensor in a run of rows, if they have its shape."""
    if len(run) == 6 and _is_index([row.values[0] for row in run]) and max(len(row.values) for row in run) == 7:
        run = [_Row(row.line, f"{row.values[0]:g}", row.values[1:]) for row in run]
    sizes = [len(row.values) for row in run]
    values = [value for row in run for value in row.values]
    table = np.zeros((6, 6))
    if sizes in ([6] * 6, [36], [1] * 36) and not (len(run) == 36 and run[0].label):
        table[:] = np.reshape(values, (6, 6))
    elif sizes in ([6, 5, 4, 3, 2, 1], [1, 2, 3, 4, 5, 6]):
        table[np.triu_indices(6) if sizes[0] == 6 else np.tril_indices(6)] = values
    else:
        return None
    is_triangle = not np.tril(table, -1).any() or not np.triu(table, 1).any()
    if is_triangle:
        table += table.T - np.diag(table.diagonal())
    rows, columns = _label_order(run), _heading_order(heading)
    if is_triangle and rows and columns and rows != columns:
        raise FormatError("the triangle's rows and columns are labelled in different orders; give both the same.")
    standard = list(range(6))
    return table[np.ix_(np.argsort(rows or columns or standard), np.argsort(columns or rows or standard))]


def _is_index(values: Sequence[float]) -> bool:
    return list(values) in ([*range(6)], [*range(1, 7)]) or bool(_order([f"{value:g}" for value in values]))


def _order(labels: Sequence[str]) -> list[int] | None:
    """The Voigt index of each of six labels, if they name the six pairs of axes."""
    order = [_AXES.get(label.lower()[-2:], -1) for label in labels]
    return order if sorted(order) == list(range(6)) else None


def _label_order(run: Sequence[_Row]) -> list[int] | None:
    labels = [row.label for row in run]
    order = _order(labels)
    if order is None and any(label.lower() in _AXES and label.isalpha() for label in labels):
        raise FormatError(f"the rows are labelled {quote(' '.join(labels))}; use each of {' '.join(VOIGT_ORDER)} once.")
    return order


def _heading_order(heading: Sequence[str]) -> list[int] | None:
    """The order in the nearest line above the table, comments too, that names all six pairs of axes."""
    for line in reversed(heading):
        if order := _order(re.findall(r"(?<![0-9.])[123]{2}\b|[xyz]{2}\b", line.lower())[-6:]):
            return order
    return None


def _constants(lines: _Words) -> Constants:
    """Pair each run of names with the run of numbers after it, in the same line or below."""
    tokens = [
        (line, word)
        for line, words in lines
        for word in (word.removesuffix(".") for word in words)
        if _NAME.fullmatch(word) or to_number(word) is not None
    ]
    runs = [list(run) for _, run in itertools.groupby(tokens, key=lambda token: token[1][0] == "C")]
    if runs and runs[-1][0][1][0] == "C" and [line for line, _ in tokens[::2]] == [line for line, _ in tokens[1::2]]:
        runs.reverse()  # a column of values, then one of names
    runs = runs[bool(runs) and runs[0][0][1][0] != "C" :]  # numbers in a title
    constants: Constants = {}
    for names, numbers in zip(runs[::2], [*runs[1::2], []], strict=False):
        line = names[0][0]
        is_chain = len(numbers) == 1 and line.text.count("=") >= len(names) and names[-1][0] == line
        is_sum = re.search(r"C[1-6]{2}\s*[-+*/)]\s*C|=\s*-\s*C", line.text)
        if is_sum or (len(numbers) != len(names) and not is_chain):
            raise (numbers[-1][0] if len(numbers) > len(names) else line).error("one number for each constant's name")
        for (_, name), (_, word) in zip(names, itertools.cycle(numbers)):
            first, second = sorted(int(digit) - 1 for digit in name[1:])
            value = to_number(word) or 0.0
            if constants.setdefault((first, second), value) != value:
                raise FormatError(f"{name} is both {constants[first, second]:g} and {value:g}; give one phase's only.")
    return constants
