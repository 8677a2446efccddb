"""Every parser, fed with damaged text, gives an answer or our own error with the file's name, and nothing else."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.formats import read_crystal, read_csmcar, read_elastic, read_frames
from tests.support import files
from tests.support.crystals import STRUCTURES, crystal, stiffness

pytestmark = pytest.mark.filterwarnings(
    "error",
    "ignore::aiida_crystmatch.errors.FileNote",
    "ignore::ResourceWarning",  # of what earlier tests left to the garbage collector
)

WORDS = ["", "\n", "0", "-1", "7", "1e-300", "1e300", "1e999", "9" * 12, "9" * 5000, "nan", "1/0", "0,5", "Xx", "?"]
WORDS += ["null", "[]", "{}", '""', "true", '"', "'", ";", ",", "=", "#", "²", "٣", "loop_", "C11", "kbar", "9^9^9^9"]
DAMAGE = st.lists(
    st.tuples(
        st.sampled_from(["word", "word", "word", "insert", "drop", "repeat", "cut"]),
        st.integers(0, 10_000),
        st.sampled_from(WORDS) | st.text(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def structure_in(path):
    return read_crystal(path).lattice


def frames_in(path):
    return [frame.cart_coords for frame in read_frames(path)]


def tensor_in(path):
    return read_elastic(path, crystal("CsCl-B1")).voigt


def csmcar_in(path):
    found = read_csmcar(path)
    return [*(found.weights or {}).values(), *np.ravel(0 if found.initial_elastic is None else found.initial_elastic)]


RECORD = {"structure": json.loads(files.JSON), "elastic_tensor": {"raw": stiffness("CsCl-B1").tolist()}}
TENSORS = [STRUCTURES / "CsCl-B1.elastic.txt", *sorted(files.AWKWARD.glob("elastic-same-*"))]
FORMS = [path for path in sorted(files.PROGRAMS.iterdir()) if path.suffix not in (".got", ".txt", ".vasp")]
SAMPLES = {
    **{kind: (structure_in, text) for kind, text in files.STRUCTURE_TEXTS.items()},
    **{path.name: (tensor_in, path.read_text()) for path in TENSORS},
    **{path.name: (structure_in, path.read_text()) for path in FORMS},
    "gulp": (tensor_in, (files.PROGRAMS / "two-phases.got").read_text()),
    "xdatcar": (frames_in, files.XDATCAR),
    "ieee": (tensor_in, files.MP_JSON),
    "record": (tensor_in, json.dumps(RECORD, indent=0)),
    "csmcar": (csmcar_in, files.CSMCAR),
}


def damage(text, how, where, word):
    if how in ("insert", "cut"):
        at = where % (len(text) + 1)
        return text[:at] + word + (text[at:] if how == "insert" else "")
    pieces = list(re.finditer(r"[\w.+-]+" if how == "word" else r".*\n", text))
    if not pieces:
        return text
    piece = pieces[where % len(pieces)]
    return text[: piece.start()] + {"word": word, "drop": "", "repeat": piece[0] * 2}[how] + text[piece.end() :]


def check(reader, path):
    try:
        assert np.isfinite(reader(path)).all()
    except CrystMatchError as error:
        assert str(error).startswith(f"{path}: ")
        assert not re.search(r"[a-z]Error\b", str(error))
        assert len(str(error)) < len(str(path)) + 1000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("sample", SAMPLES)
@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(steps=DAMAGE)
def test_damaged_text(folder, sample, steps):
    reader, text = SAMPLES[sample]
    for step in steps:
        text = damage(text, *step)
    check(reader, files.save(folder, text))


@settings(derandomize=True, database=None, deadline=None, max_examples=80)
@given(start=st.sampled_from([b"", b"\xff\xfe", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"- of Ulm"]), rest=st.binary())
def test_any_bytes(folder, start, rest):
    for reader in structure_in, tensor_in, csmcar_in:
        check(reader, files.save(folder, start + rest))
