"""A step that starts again, after its worker has died."""

import pytest
from aiida import orm
from aiida.common import LinkType
from aiida.engine import ProcessState, WorkChain

from aiida_crystmatch.engine.resumable import ResumableWorkChain
from aiida_crystmatch.engine.runner import local_runner


class Child(WorkChain):
    @classmethod
    def define(cls, spec):
        super().define(spec)
        spec.outline(cls.rest)

    def rest(self):
        pass


@pytest.mark.parametrize("state", [None, ProcessState.CREATED])
def test_a_child_that_never_reached_the_broker_is_submitted_again(state):
    with local_runner(checkpoints=False) as runner:
        parent = runner.instantiate_process(ResumableWorkChain)
        half_made = orm.WorkChainNode()
        half_made.set_process_state(state)
        half_made.base.links.add_incoming(parent.node, LinkType.CALL_WORK, "batch")
        half_made.store()
        child = parent.submit_once("batch", Child)
        runner.drop_tasks()
    assert half_made.is_killed and child.pk != half_made.pk
