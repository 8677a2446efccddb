"""A program that was written against a release keeps working: no name, argument, port, exit code or flag has gone."""

import json
from pathlib import Path

import pytest

from tests.support.command import invoke, rows
from tests.support.crystals import STRUCTURES
from tests.support.interface import described, load, record

ROOT = Path(__file__).parents[1]
RELEASES = sorted((ROOT / "tests" / "fixtures" / "interfaces").glob("*.json"))
# The columns of the CSV files of commit 9eb6265, in their order. Later ones come after them.
COLUMNS = {
    "run": "index multiplicity period rmss distance_angstrom deviation_deg bonds_broken barrier_mev_per_atom "
    "reverse_barrier_mev_per_atom barrier_status",
    "screen": "formula initial final initial_space_group final_space_group status max_multiplicity max_rmss "
    "max_strain_energy matches index multiplicity period rmss distance_angstrom strain_energy_gpa deviation_deg "
    "barrier_mev_per_atom reverse_barrier_mev_per_atom cause search_uuid search_node",
    "routes": "formula initial final barrier_mev_per_atom index search_uuid search_node",
    "searches": "node formula initial_space_group final_space_group max_multiplicity max_rmss max_strain_energy "
    "max_distance max_distance_ratio orientation max_deviation slms oriented_slms representatives csms least_rmss "
    "least_strain_energy_gpa least_distance_angstrom state exit_status",
    "candidates": "node formula initial_space_group final_space_group index multiplicity period rmss distance_angstrom "
    "strain_energy_gpa deviation_deg bonds_broken barrier_mev_per_atom reverse_barrier_mev_per_atom pressure_gpa "
    "calculator method barrier_node search_node",
}


def breaks(released, current, place=""):
    """What a program could notice: something that has gone or changed, or that it must now give."""
    if not isinstance(released, dict):
        is_looser = place.endswith("/required") and not current and "/outputs/" not in place
        is_kept = released == current or is_looser or (place.endswith("/place") and released is None)
        return [] if is_kept else [f"{place} was {released} and is {current}"]
    found = [f"{place}/{name} has gone" for name in released.keys() - current.keys()]
    for name in released.keys() & current.keys():
        found += breaks(released[name], current[name], f"{place}/{name}")
    if place.endswith(("/arguments", "/inputs")):
        new = current.keys() - released.keys()
        needed = [name for name in new if current[name]["required"] and name.rpartition(".")[0] not in new]
        found += [f"{place}/{name} is new and required" for name in needed]
    return found


@pytest.mark.parametrize("file", RELEASES, ids=lambda file: file.stem)
def test_all_that_a_release_offered_is_still_there(file):
    released = json.loads(file.read_text())
    current = record(ROOT) | {"names": {path: described(load(path)) for path in released["names"]}}
    assert breaks(released, current) == []


def test_a_break_is_noticed():
    released = {"f": {"arguments": {"a": {"place": 0, "required": False}, "b": {"place": 1, "required": True}}}}
    current = {"f": {"arguments": {"b": {"place": 0, "required": False}, "c": {"place": 1, "required": True}}}}
    assert sorted(breaks(released, current)) == [
        "/f/arguments/a has gone",
        "/f/arguments/b/place was 1 and is 0",
        "/f/arguments/c is new and required",
    ]


@pytest.mark.usefixtures("aiida_profile_clean")
def test_every_csv_file_starts_with_its_released_columns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copper = [STRUCTURES / "Cu-fcc.vasp", STRUCTURES / "Cu-hcp.vasp", "--max-multiplicity", 1, "--max-rmss", 0.15]
    options = ["--orientation", "[100]||[100]", "--criterion", "bonds_broken", "--barriers", 1, "--calculator", "emt"]
    invoke("screen", *copper, *options, "--csv", "screen", "--routes-csv", "routes")
    invoke("show", "last", "--csv", "run")
    for what in ("searches", "candidates"):
        invoke("list", what, "--csv", what)
    for file, columns in COLUMNS.items():
        assert list(rows(file)[0])[: len(columns.split())] == columns.split()
