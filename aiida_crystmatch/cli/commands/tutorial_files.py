"""aiida-crystmatch tutorial-files"""

from importlib import resources
from pathlib import Path

import click

from aiida_crystmatch.cli import options


@click.command("tutorial-files")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
@options.overwrite_option
def command(folder: Path, overwrite: bool) -> None:
    """Write the structures and tensors that the tutorial uses into FOLDER, by default this one."""
    files = {file.name: file.read_bytes() for file in (resources.files("aiida_crystmatch.cli") / "tutorial").iterdir()}
    try:
        for name, content in files.items():
            if not overwrite and (folder / name).exists() and (folder / name).read_bytes() != content:
                raise click.ClickException(f"{folder / name} is in the way; give another folder, or --overwrite.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise click.ClickException(f"{folder} cannot be written ({error.strerror}); give another folder.") from None
    click.echo(f"Wrote {', '.join(sorted(files))}.")
