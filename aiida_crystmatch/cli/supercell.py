"""The option --supercell, which every command takes in every form: 2 1 1, 2x1x1, or nine numbers for a matrix."""

import re
from collections.abc import Sequence
from typing import Any

import click

FLAG = "--supercell"
HELP = "Repeat the cell, as in 2 2 1 or 2x2x1; nine numbers give a matrix, row after row."
_FLAGS = re.compile("--(refine-)?supercell")
_WHOLE = re.compile("-?[0-9]{1,9}")


def in_three_words(words: Sequence[str]) -> list[str]:
    """A command line in which each supercell is three words, since click counts the words of an option."""
    waiting, done = list(words), []
    while waiting and waiting[0] != "--":
        word = waiting.pop(0)
        if _FLAGS.fullmatch(word.partition("=")[0]) and "=" in word:
            word, value = word.split("=", 1)
            waiting.insert(0, value)
        done.append(word)
        if not _FLAGS.fullmatch(word) or not waiting:
            continue
        count = next((n for n in (9, 3) if len(waiting) >= n and all(map(_WHOLE.fullmatch, waiting[:n]))), 1)
        numbers = re.split(r"[\sx×,]+", " ".join(waiting[:count]).strip())
        if len(numbers) not in (3, 9):
            raise click.BadParameter(_refusal(waiting[0]), param_hint=word)
        del waiting[:count]
        each = len(numbers) // 3
        done += [",".join(numbers[start : start + each]) for start in range(0, len(numbers), each)]
    return done + waiting


def _read(_context: click.Context, _option: click.Parameter, words: Sequence[str] | None) -> list[int] | None:
    if not words:
        return None
    numbers = ",".join(words).split(",")
    if not all(map(_WHOLE.fullmatch, numbers)):
        raise click.BadParameter(_refusal(" ".join(numbers)))
    return [int(number) for number in numbers]


def _refusal(text: str) -> str:
    return f"{text!r} is no supercell; give three repeats as in 2 2 1 or 2x2x1, or nine whole numbers."


#: The arguments of `click.option` for it.
OPTION: dict[str, Any] = {"nargs": 3, "metavar": "A B C", "callback": _read}
