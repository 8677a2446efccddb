"""Structures and elastic tensors as nodes."""

import numpy as np
import pytest
from aiida import orm
from scipy.spatial.transform import Rotation

from aiida_crystmatch.data import ElasticTensorData, crystal_from_node, structure_to_node
from aiida_crystmatch.errors import ElasticError, StructureError
from aiida_crystmatch.matching.elastic import rotate_voigt
from tests.support.crystals import crystal, disguised, random_crystal, stiffness, structure


def iron(second, pbc=True, **kind):
    node = orm.StructureData(cell=(2.87 * np.eye(3)).tolist(), pbc=pbc)
    node.append_atom(position=(0, 0, 0), symbols="Fe", name="Fe1")
    node.append_atom(position=(1.435, 1.435, 1.435), symbols=second, name="Fe2", **kind)
    return node


def test_kinds_are_one_species_unless_asked():
    assert crystal_from_node(iron("Fe")).space_group_number == 229
    apart = crystal_from_node(iron("Fe"), match_kinds=True)
    assert (apart.space_group_number, apart.species, apart.elements) == (221, ("Fe1", "Fe2"), ("Fe", "Fe"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"second": ("Fe", "Ni"), "weights": (0.7, 0.3)}, "Fe2 is 70 % Fe and 30 % Ni.*--merge-species Fe,Ni"),
        ({"second": "Fe", "weights": 0.9}, "Fe2 is 90 % Fe.*ordered"),
        ({"second": "X"}, "no element"),
        ({"second": "Fe", "pbc": (True, False, False)}, "periodic"),
    ],
)
def test_what_is_no_ordered_crystal_is_refused(arguments, words):
    with pytest.raises(StructureError, match=words):
        crystal_from_node(iron(**arguments))


def test_a_node_keeps_order_and_unwrapped_atoms_and_drops_oxidation_states():
    given = disguised(structure("ZnO-B4"), np.random.default_rng(0), "all")[0]
    given.add_oxidation_state_by_element({"Zn": 2, "O": -2})
    node = orm.load_node(structure_to_node(given).store().pk)
    assert [site.kind_name for site in node.sites] == [site.specie.symbol for site in given]
    assert np.array([site.position for site in node.sites]) == pytest.approx(given.cart_coords)


@pytest.mark.postgresql
def test_a_tensor_is_symmetrised_and_reports_by_how_much():
    noisy = stiffness("CsCl-B1").copy()
    noisy[0, 0] += 0.6
    node = orm.load_node(ElasticTensorData(noisy, structure_to_node(structure("CsCl-B1"))).store().pk)
    assert np.diag(node.voigt)[:3] == pytest.approx(np.diag(stiffness("CsCl-B1"))[:3] + 0.2)
    assert 0.002 < node.deviation < 0.02
    assert (node.formula, node.space_group) == ("CsCl", 225)


def test_a_tensor_in_other_axes_is_refused():
    turned = rotate_voigt(stiffness("CsCl-B1"), Rotation.from_euler("z", 30, degrees=True).as_matrix())
    with pytest.raises(ElasticError, match="other axes"):
        ElasticTensorData(turned, structure_to_node(structure("CsCl-B1")))


def test_a_tensor_serves_only_the_structure_that_it_was_made_for():
    """A triclinic crystal has no symmetry by which the axes could be told."""
    rng = np.random.default_rng(3)
    original = random_crystal(rng, "triclinic", ["Si", "O"], 15).to_structure()
    node = ElasticTensorData(stiffness("C-graphite"), structure_to_node(original))
    same, turned = (
        crystal_from_node(structure_to_node(disguised(original, rng, how)[0])) for how in ("supercell", "rotated")
    )
    assert node.voigt_for(same) == pytest.approx(stiffness("C-graphite"))
    for other in (turned, crystal("CsCl-B1")):
        with pytest.raises(ElasticError, match="make it for this structure"):
            node.voigt_for(other)
