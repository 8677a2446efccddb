"""Options and fixtures of the whole suite: a real profile, on SQLite or PostgreSQL, with a real daemon."""

import gc
import os
import shutil
import sys
from pathlib import Path

import pytest
from aiida.manage import get_manager

from tests.support.postgres import temporary_database

#: The tests of the library. One of them that needs a profile asks for the fixture `aiida_profile`.
WITHOUT_PROFILE = ("analysis", "bands", "barriers", "calculators", "formats", "matching", "saddles")
#: They start first, so that no worker is left alone with one at the end.
LONGEST = (
    "test_cluster.py",
    "test_docs.py",
    "test_option_pairs.py",
    "test_parity.py",
    "test_units.py",
    "test_survey.py",
)

# The daemon and the commands under test are found as in an activated environment.
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

# Not as a plugin, which would give every test a profile. AiiDA looks for `verdi` as it imports these.
from aiida.tools.pytest_fixtures import (  # noqa: E402, F401
    aiida_computer,
    aiida_config,
    aiida_config_factory,
    aiida_profile_clean,
    aiida_profile_factory,
    config_sqlite_dos,
    daemon_client,
    entry_points,
)


def pytest_collection_finish():
    """Collecting garbage need not look through the libraries again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


def pytest_addoption(parser):
    parser.addoption("--storage", choices=["sqlite", "postgresql"], default="sqlite", help="the profile's database")
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--storage") == "postgresql":
        items[:] = [item for item in items if item.get_closest_marker("postgresql")]
    items.sort(key=lambda item: item.path.name not in LONGEST)
    for item in items:
        for marker in item.iter_markers("needs"):
            for name in marker.args:
                if not (os.getuid() == 0 if name == "root" else shutil.which(name) or Path(name).exists()):
                    item.add_marker(pytest.mark.skip(reason=f"{name} is not here"))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
    return report


@pytest.fixture(scope="module", autouse=True)
def profile_if_needed(request):
    """Each file starts on an empty profile, or it would reuse what the file before it happened to compute."""
    if request.path.parent.name not in WITHOUT_PROFILE or get_manager().get_profile() is not None:
        request.getfixturevalue("aiida_profile").reset_storage()


@pytest.fixture(scope="session")
def aiida_profile(request, aiida_config, aiida_profile_factory):  # noqa: F811
    if request.config.getoption("--storage") == "sqlite":
        with aiida_profile_factory(aiida_config, broker_backend="core.zeromq") as profile:
            yield profile
        return
    with (
        temporary_database() as database,
        aiida_profile_factory(
            aiida_config, storage_backend="core.psql_dos", storage_config=database, broker_backend="core.zeromq"
        ) as profile,
    ):
        yield profile


@pytest.fixture
def daemon(daemon_client):  # noqa: F811
    """A running daemon with one worker, stopped after the test."""
    # A connection to the broker of an earlier daemon would lose what is submitted through it.
    get_manager().reset_broker()
    get_manager().reset_runner()
    daemon_client.start_daemon(timeout=120)
    yield daemon_client
    if daemon_client.is_daemon_running:
        daemon_client.stop_daemon(wait=True, timeout=120)
