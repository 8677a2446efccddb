"""Rock-salt CsCl as people really have it gives the counts of the clean files, or a message with the cause."""

import pytest

from aiida_crystmatch.errors import CompositionError, CrystMatchError, ElasticError
from aiida_crystmatch.formats import read_crystal, read_elastic
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from tests.support.crystals import crystal, stiffness
from tests.support.files import AWKWARD


def names(pattern):
    return sorted(path.name for path in AWKWARD.glob(pattern))


def counts(initial, **limits):
    slms = enumerate_slms(initial, crystal("CsCl-B2"), max_multiplicity=6, **limits)
    return len(slms), len(find_representatives(slms))


def counts_by_energy(name):
    tensors = read_elastic(AWKWARD / name, crystal("CsCl-B1")).voigt, stiffness("CsCl-B2")
    return counts(crystal("CsCl-B1"), max_strain_energy=1.3, elastic=tensors)


@pytest.mark.parametrize("name", [*names("same-*"), "CONTCAR"])
def test_structure_gives_the_clean_counts(name):
    assert counts(read_crystal(AWKWARD / name), max_rmss=0.3) == (609, 393)


@pytest.mark.parametrize("name", names("elastic-same-*"))
def test_tensor_gives_the_clean_counts(name):
    assert counts_by_energy(name) == (395, 234)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("refuse-flat-cell.vasp", "is flat.*three independent vectors"),
        ("refuse-no-species-line.vasp", "does not name its species.*add a line"),
        ("refuse-overlapping-atoms.vasp", "atoms 1 and 2 overlap.*remove"),
        ("refuse-partial-occupancy.cif", "site Cs1 is 90 % Cs and 10 % K.*ordered"),
        ("refuse-truncated.vasp", "counts 2 atoms.*cut short"),
    ],
)
def test_refusal_names_file_cause_and_way_out(name, cause):
    with pytest.raises(CrystMatchError, match=f"{name}: .*{cause}"):
        read_crystal(AWKWARD / name)


def test_other_composition_is_refused_by_the_search():
    with pytest.raises(CompositionError, match="CsCl2"):
        counts(read_crystal(AWKWARD / "refuse-other-composition.vasp"), max_rmss=0.3)


def test_wrong_axes_are_refused():
    with pytest.raises(ElasticError, match=r"wrong-axes.txt: .*other axes"):
        counts_by_energy("elastic-refuse-wrong-axes.txt")


def test_unstable_tensor_is_read_with_a_note_and_refused_by_the_search():
    assert "unstable" in read_elastic(AWKWARD / "elastic-refuse-unstable.txt", crystal("CsCl-B1")).notes[-1]
    with pytest.raises(ElasticError):
        counts_by_energy("elastic-refuse-unstable.txt")
