"""The command `aiida-crystmatch`. Its modules import AiiDA and NumPy inside functions, so that --help is quick."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from aiida_crystmatch import __version__
from aiida_crystmatch.errors import CrystMatchError, FileNote

from . import commands
from .disk import refuse_if_full
from .options import profile_option
from .supercell import in_three_words

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Commands(click.Group):
    """Each module of `commands` is one command, and our errors are messages."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """As the program itself. Collecting garbage among the libraries' objects takes a sixth of a short run."""
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        # The daemon is started through `verdi`, also where its environment is not activated.
        os.environ["PATH"] = os.pathsep.join([os.environ.get("PATH", os.defpath), str(Path(sys.executable).parent)])
        atexit.register(gc.freeze)
        return super().__call__(*args, **kwargs)

    def list_commands(self, context: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        if name not in self.list_commands(context):
            return None
        return importlib.import_module(f"{commands.__name__}.{name.replace('-', '_')}").command

    def resolve_command(self, context: click.Context, args: list[str]) -> tuple[Any, Any, list[str]]:
        name, command, rest = super().resolve_command(context, args)
        return name, command, in_three_words(rest)

    def invoke(self, context: click.Context) -> Any:
        warnings.filterwarnings("ignore", "Creating AiiDA configuration folder")  # said along with the new profile
        warnings.filterwarnings("ignore", module="asyncssh")  # about the ciphers that it imports
        try:
            with warnings.catch_warnings(action="ignore", category=FileNote):  # each command prints them in its place
                return self._invoke_with_room(context)
        except CrystMatchError as error:
            raise click.ClickException(str(error)) from None
        except MemoryError:
            raise click.ClickException("the memory ran out; lower the limits of the search.") from None

    def _invoke_with_room(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except (CrystMatchError, click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:  # each part of the storage has its own for a full disk
            refuse_if_full(error)
            raise


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="aiida-crystmatch")
@profile_option
def main() -> None:
    """List every way in which one crystal phase can turn into another, and find the barriers of the best."""
