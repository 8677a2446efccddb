"""aiida-crystmatch tutorial-files"""

from importlib import resources
from pathlib import Path

import click

from aiida_crystmatch.cli import options


@click.command("tutorial-files")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
@options.overwrite_option
def command(folder: Path, overwrite: bool) -> None:
    """Write the structures and tensors that the manual uses into FOLDER, by default this one.

    Their cells are approximate, and not to be cited.
    """
    source = resources.files("aiida_crystmatch.cli") / "tutorial"
    of_tutorial = {file.name: file.read_bytes() for file in source.iterdir() if file.is_file()}
    files = of_tutorial | {file.name: file.read_bytes() for file in (source / "howto").iterdir()}
    try:
        in_the_way = [] if overwrite else [name for name in sorted(files) if _differs(folder / name, files[name])]
        for name in in_the_way:
            if name in of_tutorial:
                raise click.ClickException(f"{folder / name} is in the way; give another folder, or --overwrite.")
            del files[name]
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise click.ClickException(f"{folder} cannot be written ({error.strerror}); give another folder.") from None
    click.echo(f"Wrote {', '.join(sorted(of_tutorial))}, and {len(files) - len(of_tutorial)} for the other pages.")
    if in_the_way:
        click.echo(f"Note: your own {', '.join(in_the_way)} stayed; --overwrite replaces them with the manual's.")


def _differs(file: Path, content: bytes) -> bool:
    return file.exists() and file.read_bytes() != content
