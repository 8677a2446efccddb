"""PressureSeriesWorkChain."""

import numpy as np
import pytest
from aiida import orm
from aiida.engine import run_get_node
from aiida.manage.caching import enable_caching

from aiida_crystmatch.calculations.spectrum import follow_gradients
from aiida_crystmatch.data import ElasticTensorData, structure_to_node
from aiida_crystmatch.errors import CrystMatchError
from aiida_crystmatch.matching import Crystal, SLMList, enumerate_slms, find_representatives
from aiida_crystmatch.workflows import PressureSeriesWorkChain
from tests.support.crystals import structure
from tests.support.series import CARBON, PRESSURES, disguised_series, squeezed

LIMITS = {"max_multiplicity": 3, "max_strain_energy": 50}


def carbon(points=range(4), **overrides):
    nodes, tensors = [], {}
    for seed, (port, name) in enumerate(zip(("initial", "final"), CARBON, strict=True)):
        series = [list(disguised_series(name, seed))[point] for point in points]
        nodes.append([structure_to_node(phase) for phase, _ in series])
        tensors[f"{port}_elastic"] = [
            ElasticTensorData(v, node) for (_, v), node in zip(series, nodes[-1], strict=True)
        ]
    pressures = [PRESSURES[point] for point in points]
    return PressureSeriesWorkChain.get_builder_from_protocol(pressures, *nodes, overrides=LIMITS | tensors | overrides)


def direct_curves():
    """In the plain cells a gradient at one pressure is S at another, times the known compressions of both phases."""
    phases = [[squeezed(name, pressure) for name in CARBON] for pressure in PRESSURES]
    crystals = [[Crystal.from_structure(plain) for plain, _ in both] for both in phases]
    tensors = [np.array([voigt for _, voigt in both]) for both in phases]
    found = [enumerate_slms(*both, **LIMITS, elastic=voigts) for both, voigts in zip(crystals, tensors, strict=True)]

    def cells_at(target, source):
        """The supercells of one pressure's gradients, by way of the fractional coordinates of the files' cells."""
        changes = [
            np.linalg.inv(crystals[target][k].lattice @ phases[target][k][0].lattice.inv_matrix).T
            @ (crystals[source][k].lattice @ phases[source][k][0].lattice.inv_matrix).T
            for k in range(2)
        ]
        return np.rint(changes).astype(int) @ found[source].gradients().supercells

    columns = []
    for target in range(len(PRESSURES)):
        cells = np.concatenate([cells_at(target, source) for source in range(len(PRESSURES))])
        best = find_representatives(SLMList.from_supercells(*crystals[target], cells, tensors[target]))
        columns.append([best.multiplicity, best.rmss, best.strain_energy, best.distance])
    return np.array(columns).transpose(2, 1, 0)  # gradient, quantity, pressure


def test_each_curve_through_disguised_cells_equals_the_direct_one():
    outputs, node = run_get_node(carbon([2, 0, 3, 1]))
    assert node.is_finished_ok
    spectrum, direct = outputs["spectrum"], direct_curves()
    assert spectrum.pressures.tolist() == PRESSURES
    assert (spectrum.formula, spectrum.initial_space_group, spectrum.final_space_group) == ("C", 194, 227)
    multiplicity = np.broadcast_to(spectrum.multiplicity[:, None], spectrum.rmss.shape)
    curves = np.stack([multiplicity, spectrum.rmss, spectrum.strain_energy, spectrum.distance], axis=1)
    assert curves.shape == direct.shape
    equal = np.abs(curves[:, None] - direct).max(axis=(2, 3)) < 1e-7
    assert equal.any(axis=0).all()
    assert np.array_equal(equal.sum(axis=1), equal.sum(axis=0)[equal.argmax(axis=1)])  # mirror images come in twos
    assert np.array_equal(spectrum.within_limit, spectrum.strain_energy <= 50)
    assert len({tuple(row) for row in spectrum.within_limit}) > 3
    listed = outputs["representatives"]["pressure_0"].get_csms()  # at 25 GPa
    rows = spectrum.within_limit[:, 2]
    assert np.allclose(listed.strain_energy[spectrum.index[rows, 2]], spectrum.strain_energy[rows, 2])


def test_one_more_pressure_costs_one_search_and_the_last_step_can_be_cached():
    run_get_node(carbon([0, 1], max_multiplicity=2))
    outputs, node = run_get_node(carbon([0, 1, 2], max_multiplicity=2))
    assert [child.process_label for child in node.called_descendants].count("search_at_once") == 1
    with enable_caching():
        again = follow_gradients.run_get_node(node.inputs.pressures.clone(), **outputs["representatives"])[1]
    assert again.base.caching.is_created_from_cache


def test_a_pressure_without_a_match_is_part_of_the_spectrum():
    spectrum = run_get_node(carbon([0, 3], max_multiplicity=1, max_strain_energy=30)).result["spectrum"]
    assert spectrum.within_limit.tolist() == [[False, True]]
    node = run_get_node(carbon([0, 3], max_multiplicity=1, max_strain_energy=0.1)).node
    assert node.exit_status == 300
    assert node.outputs.spectrum.rmss.shape == (0, 2)


def test_a_phase_that_cannot_be_followed_is_named():
    hcp, fcc = structure("Cu-hcp"), structure_to_node(structure("Cu-fcc"))
    phases = [structure_to_node(phase) for phase in (hcp, hcp.apply_strain([0.4, 0.4, -0.5], inplace=False))]
    builder = PressureSeriesWorkChain.get_builder_from_protocol([0, 9], phases, [fcc, fcc], protocol="fast")
    node = run_get_node(builder).node
    assert node.exit_status == 401
    assert "initial phase at 9 GPa is too unlike that at 0 GPa" in node.exit_message


def test_bad_series_are_refused_before_anything_runs():
    fcc, bcc, copper = (structure_to_node(structure(name)) for name in ("Fe-fcc", "Fe-bcc", "Cu-fcc"))
    for arguments, overrides, message in (
        (([0], [fcc], [bcc]), {}, "two or more"),
        (([0, 1], fcc, [bcc, bcc]), {}, "2 pressures and 1 of initial"),
        (([0, 1], [fcc, bcc], [bcc, bcc]), {}, "give one phase throughout"),
        (([0, 1], [fcc, fcc], [bcc, copper]), {}, "at 1 GPa: the initial phase is Fe and the final one Cu"),
        (([0, 1], [fcc, fcc], [bcc, bcc]), {"max_strain_energy": 1}, "needs the elastic tensors"),
        (([0, 1], [fcc, fcc], [bcc, bcc]), {"max_distance": 1}, "no input 'max_distance'"),
    ):
        with pytest.raises(CrystMatchError, match=message):
            PressureSeriesWorkChain.get_builder_from_protocol(*arguments, overrides=overrides)
    assert not any(node.is_stored for node in (fcc, bcc, copper))
    lists = {"pressure_0": orm.Int(1)}
    assert "give them as pressure_0, pressure_1" in follow_gradients.run_get_node([0, 1], **lists)[1].exit_message
