"""The AiiDA profile that a command works in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from aiida_crystmatch.errors import ParameterError

from .disk import refuse_if_full

if TYPE_CHECKING:
    from aiida import orm
    from aiida.manage import Profile

PROFILE_KEY = "aiida_crystmatch.profile"
_NEW_PROFILE = "crystmatch"

# What "last" may stand for, by what a command takes; see `queries.newest.find_newest`.
SEARCHES = ("search",)
LISTS = ("search", "list of shuffles")
MATCHES = ("search", "identified match")
SERIES = ("pressure series",)
_MAKERS = {"search": "run", "pressure series": "pressure-series", "screening": "screen", "barrier": "run --barriers N"}


def open_profile(*, create: bool = False) -> Profile:
    """Load the profile of --profile, or the default one. With `create`, make one where there is none."""
    from aiida.common.exceptions import AiidaException
    from aiida.manage import get_config, get_manager

    name, manager = click.get_current_context().meta.get(PROFILE_KEY), get_manager()
    if name is None and (loaded := manager.get_profile()) is not None:
        return loaded
    try:
        if name is None and get_config(create=True).default_profile_name is None:
            _ensure_profile(create)
        config = get_config(create=True)
        name = name or config.default_profile_name
        if name not in config.profile_names:
            cause = f"there is no profile {name!r}" if name else "no profile is the default"
            choices = ", ".join(config.profile_names)
            raise ParameterError(
                f"{cause}; " + (f"give --profile with one of {choices}." if choices else "leave it out.")
            )
        profile = manager.load_profile(name, allow_switch=True)
        manager.get_profile_storage()
    except (AiidaException, OSError) as error:
        refuse_if_full(error)
        raise ParameterError(f"the AiiDA profile cannot be opened: {error}\nCheck it with `verdi status`.") from None
    return profile


def find_node(identifier: str, kinds: Sequence[str] = SEARCHES) -> orm.Node:
    """The node with this pk, UUID or label, or for "last" the newest one of these kinds."""
    from aiida import orm
    from aiida.common.exceptions import MultipleObjectsError, NotExistent

    from aiida_crystmatch.queries.newest import find_newest

    profile = open_profile()
    if identifier == "last":
        if (node := find_newest(kinds)) is None:
            kind = "search" if "search" in kinds else kinds[0]
            raise ParameterError(
                f"this profile holds no {kind} yet; start one with `aiida-crystmatch {_MAKERS[kind]}`."
            )
        return node
    try:
        return orm.utils.loaders.NodeEntityLoader.load_entity(identifier)
    except MultipleObjectsError:
        raise ParameterError(f"{identifier!r} stands for several nodes; give a pk or a whole UUID.") from None
    except (NotExistent, ValueError, OverflowError):
        raise ParameterError(
            f"the profile {profile.name} has no node {identifier!r}; give a pk, a UUID, a label or 'last'."
        ) from None


def _ensure_profile(create: bool) -> None:
    """Of two first commands at once, one makes the profile, and the other waits for it."""
    from aiida.manage import get_config
    from aiida.manage.configuration import reset_config

    from aiida_crystmatch.engine.locks import one_at_a_time

    with one_at_a_time("profile"):
        reset_config()
        if get_config(create=True).profile_names:
            return
        if not create:
            raise ParameterError("there is no AiiDA profile yet; `aiida-crystmatch run` makes one.")
        _create_profile()


def _create_profile() -> None:
    from aiida.manage import get_config
    from aiida.manage.configuration import create_profile
    from aiida.plugins import BrokerFactory

    config = get_config()
    create_profile(
        config,
        name=_NEW_PROFILE,
        email="aiida@localhost",
        storage_backend="core.sqlite_dos",
        storage_config={},
        broker_backend="core.zeromq",
        broker_config=BrokerFactory("core.zeromq").get_default_config(),
    )
    config.set_option("runner.poll.interval", 1, scope=_NEW_PROFILE)
    config.set_default_profile(_NEW_PROFILE, overwrite=True)
    config.store()
    click.echo(
        f"There was no AiiDA profile, so the SQLite profile '{_NEW_PROFILE}' was made in {config.dirpath}.", err=True
    )
