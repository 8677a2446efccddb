"""Screen many pairs on PostgreSQL with two daemon workers: undisturbed, again, and with a kill and a restart.

    python -m tests.benchmarks.screening [--pairs 200] [--broker rabbitmq [--port 5672]]

The database and the AiiDA folder are temporary. RabbitMQ must be running on this machine, with its user guest.
"""

import argparse
import itertools
import time
from collections import Counter

from tests.support.scratch_profile import running_daemon, scratch_profile

# isort: split
from aiida import orm
from aiida.engine import submit
from aiida.engine.daemon.client import get_daemon_client
from pymatgen.core import Element, Lattice, Structure

from aiida_crystmatch.analysis import Selection
from aiida_crystmatch.data import CandidateData, CsmListData, SlmListData, crystal_from_node, structure_to_node
from aiida_crystmatch.engine.pool import PROGRESS
from aiida_crystmatch.matching import enumerate_slms, find_representatives
from aiida_crystmatch.queries import find_candidates, load_screening
from aiida_crystmatch.workflows import ScreenWorkChain
from tests.support.nodes import kill_workers, wait_until

WORKERS = 2
WARMING = 30  # pairs, so that both workers have loaded the kernels
PROTOTYPES = {
    "fcc": (225, Lattice.cubic(1), [[0, 0, 0]]),
    "bcc": (229, Lattice.cubic(1), [[0, 0, 0]]),
    "hcp": (194, Lattice.hexagonal(1, 1.6), [[1 / 3, 2 / 3, 1 / 4]]),
    "omega": (191, Lattice.hexagonal(1, 0.61), [[0, 0, 0], [1 / 3, 2 / 3, 1 / 2]]),
    "tin": (141, Lattice.tetragonal(1, 0.55), [[0, 0, 0]]),
}


def polymorphs(pairs, elements):
    """Up to five phases of each of as many elements as give this number of pairs."""
    nodes = {}
    while pairs:
        element, size = next(elements), max(n for n in range(2, 6) if n * (n - 1) // 2 <= pairs)
        pairs -= size * (size - 1) // 2
        for number, (name, (group, lattice, sites)) in enumerate(list(PROTOTYPES.items())[:size]):
            phase = Structure.from_spacegroup(group, lattice, [element] * len(sites), sites)
            phase.scale_lattice(len(phase) * (14 + element.Z / 10 - 0.3 * number))
            nodes[f"{element}_{name}"] = structure_to_node(phase).store()
    return nodes


def screen(structures, disturb=None):
    """The finished screening, and the seconds from its submission to its end."""
    start = time.perf_counter()
    node = submit(ScreenWorkChain, structures=structures, group=f"screening {time.time()}", share_steps=orm.Bool(True))
    if disturb:
        disturb(node)
    wait_until(lambda: time.sleep(0.4) or node.is_terminated, "the screening", 7200)
    assert node.is_finished_ok, node.exit_message or node.exception
    return node, time.perf_counter() - start


def kill_and_restart(node):
    """Kill a worker when a third is done, and restart the daemon at two thirds."""
    daemon = get_daemon_client()

    def wait_for(share):
        def reached():
            counts = node.base.extras.get(PROGRESS, None)
            return counts and counts["done"] >= share * counts["total"]

        wait_until(reached, f"{share:.0%} of the pairs", 7200)
        assert not node.is_terminated, "the screening ended before it could be disturbed; give more pairs"

    wait_for(1 / 3)
    kill_workers(list(daemon.get_worker_info()["info"])[:1])
    wait_for(2 / 3)
    daemon.stop_daemon(wait=True, timeout=120)
    daemon.start_daemon(number_workers=WORKERS, timeout=120)


def check(node, structures, pairs):
    """Repeat each search without AiiDA, and compare. Return the processor time that this took."""
    rows, seconds = load_screening(node).pairs, 0
    assert len(rows) == pairs
    for row in rows:
        assert row["status"] == "ok", row
        crystals = [crystal_from_node(structures[row[phase]]) for phase in ("initial", "final")]
        start = time.process_time()
        slms = enumerate_slms(*crystals, max_multiplicity=row["max_multiplicity"], max_rmss=row["max_rmss"])
        best = find_representatives(slms)
        chosen = Selection(count=1).choose(best)[0]
        seconds += time.process_time() - start
        assert (row["matches"], row["index"]) == (len(best), chosen), row
        stored = orm.load_node(row["search_node"]).outputs.representatives.get_csms()
        assert abs(stored.distance - best.distance).max() < 1e-9, row
    group = orm.load_group(node.inputs.group.value)
    assert {member.pk for member in group.nodes} == {node.pk, *rows.columns["search_node"]}
    assert len(find_candidates(group=group)) == pairs
    assert all(child.is_terminated for child in node.called_descendants)
    return seconds


def stored_twice(kind):
    hashes = orm.QueryBuilder().append(kind, project="extras._aiida_hash").all(flat=True)
    return len(hashes) - len(set(hashes))


def benchmark(pairs, only_undisturbed):
    elements = (Element.from_Z(number) for number in itertools.count(3))
    warm, quiet, disturbed = (
        polymorphs(count, elements) for count in (WARMING, pairs, 0 if only_undisturbed else pairs)
    )
    check(screen(warm)[0], warm, WARMING)

    node, seconds = screen(quiet)
    searching = check(node, quiet, pairs)
    print(f"Undisturbed: {pairs} pairs in {seconds:.0f} s, {60 * pairs / seconds:.0f} pairs a minute.")
    print(f"The searches alone take {searching:.1f} s; AiiDA's share is {1 - searching / (WORKERS * seconds):.0%}.")

    if only_undisturbed:
        return

    node, seconds = screen(quiet)
    assert not any(step.called for step in node.called)
    print(f"Again: {seconds:.0f} s, with no new search.")

    node, seconds = screen(disturbed, kill_and_restart)
    check(node, disturbed, pairs)
    cut = Counter(child.process_label for child in node.called_descendants if not child.is_finished_ok)
    print(f"Disturbed: {seconds:.0f} s, with all {pairs} results. Steps that were cut off and repeated: {dict(cut)}")
    twice = {kind.__name__: stored_twice(kind) for kind in (SlmListData, CsmListData, CandidateData)}
    print(f"Stored twice: {twice}")
    if any(twice.values()):
        raise SystemExit("A result was stored twice.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200, choices=range(1, 1001), metavar="1..1000")
    parser.add_argument("--only-undisturbed", action="store_true", help="it is needed above 450 pairs")
    parser.add_argument("--broker", choices=["zeromq", "rabbitmq"], default="zeromq")
    parser.add_argument("--port", type=int, default=5672, help="RabbitMQ's port on 127.0.0.1")
    arguments = parser.parse_args()
    rabbitmq = {"protocol": "amqp", "username": "guest", "password": "guest", "host": "127.0.0.1", "virtual_host": ""}
    settings = {f"broker_{name}": value for name, value in (rabbitmq | {"port": arguments.port}).items()}
    settings = settings if arguments.broker == "rabbitmq" else {}
    with scratch_profile("postgresql", f"core.{arguments.broker}", **settings), running_daemon(WORKERS):
        benchmark(arguments.pairs, arguments.only_undisturbed)


if __name__ == "__main__":
    main()
