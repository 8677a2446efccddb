"""Install the package in a new environment outside the checkout, and run the main job there.

    python -m tests.check_package [wheel] [sdist] [git]

`git` installs the last commit, not the working tree.
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tests.support.command import rows

ROOT = Path(__file__).resolve().parents[1]


def run(folder, *command):
    """Run a command as a user who has neither a profile nor compiled kernels; return what it printed."""
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    environment |= {"AIIDA_PATH": str(folder), "XDG_CACHE_HOME": str(folder / "cache")}
    done = subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert done.returncode == 0, done.stdout.decode()
    return done.stdout.decode()


def requirement(kind, folder):
    if kind == "git":
        return f"git+{ROOT.as_uri()}"
    run(folder, sys.executable, "-m", "build", f"--{kind}", "--outdir", "dist", ROOT)
    return next((folder / "dist").iterdir())


def check(kind, folder):
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / "bin"
    subprocess.run([programs / "pip", "install", "--quiet", "--no-compile", requirement(kind, folder)], check=True)
    run(folder, programs / "aiida-crystmatch", "tutorial-files")

    search = [programs / "aiida-crystmatch", "run", "CsCl-B1.vasp", "CsCl-B2.vasp"]
    assert "Compiling" in run(folder, *search, "--csv", "matches.csv", "--report", "matches.html")
    assert len(rows(folder / "matches.csv")) == 393
    assert "<canvas" in (folder / "matches.html").read_text()
    assert "Compiling" not in run(folder, *search)
    assert not list((folder / "venv").rglob("aiida_crystmatch/**/*.nbi")), "a read-only installation could not cache"

    options = ["--max-multiplicity=1", "--max-rmss=0.15", "--barriers=1", "--calculator=emt", "--csv=barriers.csv"]
    run(folder, programs / "aiida-crystmatch", "run", "Cu-fcc.vasp", "Cu-hcp.vasp", *options)
    assert abs(float(rows(folder / "barriers.csv")[0]["barrier_mev_per_atom"]) - 21.65) < 0.3
    assert "crystmatch.screen" in run(folder, programs / "verdi", "plugin", "list", "aiida.workflows")


if __name__ == "__main__":
    kinds = sys.argv[1:] or ["wheel", "sdist", "git"]
    if not set(kinds) <= {"wheel", "sdist", "git"}:
        raise SystemExit(__doc__)
    for kind in kinds:
        with tempfile.TemporaryDirectory() as name:
            check(kind, Path(name))
        print(f"{kind}: installed, and found the matches of CsCl and the barrier of copper.", flush=True)
