"""What `engine/private.py` takes from AiiDA's insides is still there. If not, that file must follow AiiDA's change."""

import contextlib
import inspect
import re
import sqlite3
import threading
from pathlib import Path
from types import SimpleNamespace

import plumpy
from aiida import orm
from aiida.engine import FunctionProcess, WorkChain
from aiida.manage import get_manager

import aiida_crystmatch
from aiida_crystmatch.engine.private import HASH_EXTRA, manager_has_runner, store_outputs_at_once
from aiida_crystmatch.engine.runner import local_runner

ADVICE = "AiiDA has changed how a WorkChain waits or saves itself; adapt LeanWorkChain in engine/private.py."


def test_a_work_chain_waits_through_the_methods_that_we_take_over():
    for name, arguments in (("_action_awaitables", ["self"]), ("_on_awaitable_finished", ["self", "awaitable"])):
        assert hasattr(WorkChain, name), ADVICE
        assert list(inspect.signature(getattr(WorkChain, name)).parameters) == arguments, ADVICE
    assert "self._action_awaitables()" in inspect.getsource(WorkChain.on_wait), ADVICE
    assert "not self._awaitables" in inspect.getsource(WorkChain._on_awaitable_finished), ADVICE


def test_each_step_links_outputs_and_encodes_inputs_through_the_methods_that_we_take_over():
    assert "self.update_outputs()" in inspect.getsource(WorkChain.on_entered), ADVICE
    assert "self.update_outputs()" in inspect.getsource(FunctionProcess.on_entered), ADVICE
    assert "self.encode_input_args(self.raw_inputs)" in inspect.getsource(plumpy.Process.save_instance_state), ADVICE


def test_the_manager_tells_whether_it_has_a_runner():
    with local_runner(checkpoints=False):
        assert manager_has_runner()
    assert not manager_has_runner()


def test_a_stored_node_has_its_hash_in_the_extra_that_we_query():
    node = orm.Int(1).store()
    assert node.base.extras.get(HASH_EXTRA, None) == node.base.caching.get_hash(), "adapt HASH_EXTRA to AiiDA's change"


def test_no_other_file_uses_a_private_name_of_a_process_or_a_builder():
    package = Path(aiida_crystmatch.__file__).parent
    names = r"\._(update|merge|inputs|attach_outputs|awaitables|action_awaitables|on_awaitable_finished)\b|_aiida_hash"
    users = [file.relative_to(package) for file in package.rglob("*.py") if re.search(names, file.read_text())]
    assert users == [Path("engine/private.py")]


def test_the_outputs_of_a_step_wait_for_another_writer_of_sqlite():
    """Its transaction reads before it writes, and SQLite would not wait for the lock then."""
    storage = get_manager().get_profile_storage()
    other = sqlite3.connect(storage.filepath_database, isolation_level=None, check_same_thread=False)
    node = orm.Int(1).store()
    pk = node.pk

    def store():
        orm.QueryBuilder().append(orm.Int, filters={"id": pk}).count()
        node.label = "stored"

    process = SimpleNamespace(outputs={"result": node}, node=node, update_outputs=store)
    store_outputs_at_once(process)
    with contextlib.closing(other):
        other.execute("BEGIN IMMEDIATE")
        release = threading.Timer(0.3, other.commit)
        release.start()
        process.update_outputs()
        release.join()
    assert orm.load_node(pk).label == "stored"
