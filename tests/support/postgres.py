"""A throw-away PostgreSQL server that also starts under root and without the locale en_US."""

import contextlib
import os
import shlex
import shutil
import tempfile
from pathlib import Path

import psycopg
import pytest
from pgtest.pgtest import PGTest, which


@contextlib.contextmanager
def temporary_database():
    """Yield the storage configuration of a `core.psql_dos` profile."""
    try:
        pg_ctl = which("pg_ctl")
    except FileNotFoundError:
        pytest.skip("PostgreSQL's pg_ctl is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        settings = _as_postgres_user(folder, pg_ctl) if os.geteuid() == 0 else {}
        with PGTest(**settings) as server:
            with psycopg.connect(host="localhost", port=server.port, user="postgres", autocommit=True) as connection:
                connection.execute(
                    "CREATE DATABASE aiida ENCODING 'UTF8' LC_COLLATE 'C' LC_CTYPE 'C' TEMPLATE template0"
                )
            yield {
                "database_engine": "postgresql_psycopg",
                "database_hostname": "localhost",
                "database_port": server.port,
                "database_name": "aiida",
                "database_username": "postgres",
                "database_password": "",
                "repository_uri": (folder / "repository").as_uri(),
            }


def _as_postgres_user(folder, pg_ctl):
    """pg_ctl refuses to run as root, so hand it and its folders to the user `postgres`."""
    folder.chmod(0o755)
    for name in ("base", "base/data", "base/tmp"):
        (folder / name).mkdir()
        shutil.chown(folder / name, "postgres")
    wrapper = folder / "pg_ctl"
    wrapper.write_text(f'#!/bin/sh\ncd / && exec runuser -u postgres -- {shlex.quote(pg_ctl)} "$@"\n')
    wrapper.chmod(0o755)
    return {"base_dir": str(folder / "base"), "pg_ctl": str(wrapper)}
