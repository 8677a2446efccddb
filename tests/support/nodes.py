"""Input nodes for the tests, and ways to wait for the daemon."""

import os
import signal
import time

from aiida.manage import get_manager

from aiida_crystmatch.data import ElasticTensorData, structure_to_node
from aiida_crystmatch.workflows import CrystMatchWorkChain
from tests.support.crystals import stiffness, structure


def phases(names, elastic=False):
    """The inputs `initial` and `final`, and their tensors if asked for."""
    inputs = {}
    for port, name in zip(("initial", "final"), names, strict=True):
        inputs[port] = structure_to_node(structure(name))
        if elastic:
            inputs[f"{port}_elastic"] = ElasticTensorData(stiffness(name), inputs[port])
    return inputs


def builder(names, elastic=False, **overrides):
    inputs = phases(names, elastic)
    pair = inputs.pop("initial"), inputs.pop("final")
    return CrystMatchWorkChain.get_builder_from_protocol(*pair, overrides=inputs | overrides)


def kill_workers(pids):
    """Kill daemon workers, and have the broker hand their tasks out again.

    AiiDA's ZeroMQ broker looks for dead workers only when a client leaves, and its first look can come too early.
    """
    for pid in pids:
        os.kill(int(pid), signal.SIGKILL)
    time.sleep(2)
    get_manager().get_communicator()
    get_manager().reset_broker()
    get_manager().reset_runner()


def wait_until(condition, what, seconds=300):
    """Poll until `condition()` is true, and return it. The time only guards against a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value
