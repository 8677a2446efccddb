"""A throw-away AiiDA folder and profile for a benchmark. Import it before AiiDA."""

import atexit
import contextlib
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

assert "aiida" not in sys.modules, "AiiDA has already chosen its folder"
os.environ["AIIDA_PATH"] = tempfile.mkdtemp(prefix="crystmatch-")
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
atexit.register(shutil.rmtree, os.environ["AIIDA_PATH"], ignore_errors=True)
warnings.filterwarnings("ignore", "Creating AiiDA configuration folder")


@contextlib.contextmanager
def scratch_profile(storage, broker=None, **broker_settings):
    """Load a new profile on "sqlite" or on a "postgresql" server of its own; `broker` is an entry point."""
    from aiida.manage import get_config, get_manager
    from aiida.manage.configuration import create_profile
    from aiida.plugins import BrokerFactory

    from tests.support.postgres import temporary_database

    config = get_config(create=True)
    with temporary_database() if storage == "postgresql" else contextlib.nullcontext({}) as database:
        create_profile(
            config,
            name=storage,
            email="benchmark@localhost",
            storage_backend="core.psql_dos" if database else "core.sqlite_dos",
            storage_config=database,
            broker_backend=broker,
            broker_config=broker and (broker_settings or BrokerFactory(broker).get_default_config()),
        )
        config.set_option("warnings.rabbitmq_version", False)
        config.store()
        get_manager().load_profile(storage, allow_switch=True)
        try:
            yield
        finally:
            get_manager().unload_profile()


@contextlib.contextmanager
def running_daemon(workers):
    """The client of the loaded profile's daemon, which is stopped at the end."""
    from aiida.engine.daemon.client import get_daemon_client

    daemon = get_daemon_client()
    daemon.start_daemon(number_workers=workers, timeout=120)
    try:
        yield daemon
    finally:
        if daemon.is_daemon_running:
            daemon.stop_daemon(wait=True, timeout=120)
