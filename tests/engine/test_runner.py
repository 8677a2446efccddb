import gc

from aiida_crystmatch.engine.runner import local_runner


def test_a_failed_task_that_nobody_awaits_prints_no_traceback_later(caplog):
    with local_runner(checkpoints=False) as runner:
        dropped = runner.loop.create_future()
        dropped.set_exception(OSError("the host is down"))
    with caplog.at_level("DEBUG"):
        del dropped
        gc.collect()
    assert [record.levelname for record in caplog.records if "the host is down" in str(record.exc_info)] == ["DEBUG"]
