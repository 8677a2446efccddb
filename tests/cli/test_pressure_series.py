"""aiida-crystmatch pressure-series"""

import numpy as np
import pandas
import pytest
from aiida import orm

from tests.support.command import invoke, stored_pk
from tests.support.crystals import STRUCTURES
from tests.support.series import CARBON, squeezed

COPPER = (STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp")


def test_files_at_each_pressure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in CARBON:
        for text in ("00", "12.5"):
            phase, voigt = squeezed(name, float(text))
            phase.to(f"{name}-{text}.vasp", fmt="poscar")
            np.savetxt(f"{name}-{text}.txt", voigt, header="GPa")
    files = [f"{name}-{{}}.{suffix}" for suffix in ("vasp", "txt") for name in CARBON]
    limits = ("--max-multiplicity", 2, "--max-strain-energy", 50)
    output = invoke("pressure-series", *files[:2], "--elastic", *files[2:], "--pressures", "12.5, 00", *limits)
    assert "within the limits: 9 at 0 GPa" in output
    invoke("pressure-series", stored_pk(output), "--csv", "spectrum.csv")
    table, spectrum = pandas.read_csv("spectrum.csv"), orm.load_node(stored_pk(output)).outputs.spectrum
    energies = table.pivot(index="gradient", columns="pressure_gpa", values="strain_energy_gpa")
    assert energies.columns.tolist() == [0, 12.5]
    assert np.allclose(energies, spectrum.strain_energy)
    assert table.within_limit.equals(table.strain_energy_gpa <= 50)


def test_a_calculator_relaxes_both_phases_at_each_pressure():
    arguments = ("pressure-series", *COPPER, "--calculator", "emt", "--max-multiplicity", 2, "--pressures")
    node = orm.load_node(stored_pk(invoke(*arguments, "0,20", "--no-reuse")))
    jobs = [child for child in node.called_descendants if isinstance(child, orm.CalcJobNode)]
    assert sorted(job.inputs.pressure.value for job in jobs) == [0, 0, 20, 20]
    spectrum = node.outputs.spectrum
    moved = spectrum.distance[:, 0] > 0.1
    assert np.all(spectrum.strain_energy[:, 1] > spectrum.strain_energy[:, 0])  # stiffer
    assert spectrum.distance[moved, 1] / spectrum.distance[moved, 0] == pytest.approx(0.962, abs=0.005)  # and smaller
    assert not orm.load_node(stored_pk(invoke(*arguments, "0,20"))).called


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ((*COPPER,), 2, "--pressures is missing"),
        ((*COPPER, "--pressures", "0,1"), 2, "would not change"),
        (("a{}", "b{}", "--pressures", "0,x"), 2, "'x' is no finite number"),
        (("a{}", "b{}", "--pressures", "5"), 1, "two or more"),
        (("no-{}.vasp", "b{}", "--pressures", "0,1"), 1, "no-0.vasp: there is no such file"),
        ((COPPER[0],), 1, "is no pressure series"),
    ],
)
def test_bad_requests_are_messages(arguments, status, message):
    assert message in invoke("pressure-series", *arguments, status=status)
