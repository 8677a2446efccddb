"""Run the blocks of a page of the manual in this folder: python -m tests.support.pages PAGE

The Python blocks share their names. A line below a command must be one that it prints on a terminal of 80 columns, and
"…" stands for what is left out.
"""

import re
import sys
from pathlib import Path

from tests.support.terminal import in_terminal

BLOCK = re.compile(r"^```(console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_console(text):
    for line in text.replace("\\\n", " ").splitlines():
        if line.startswith("$ "):
            printed = "\n".join(each.rstrip() for each in in_terminal(line[2:]))
        elif line.strip() not in ("…", "") and "as node" not in line:  # the numbers of nodes depend on the profile
            pattern = ".*".join(map(re.escape, line.rstrip().split("…")))
            assert re.search(f"^{pattern}$", printed, re.MULTILINE), f"{line}\nis not in\n{printed}"


def run_page(page):
    names = {}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "console":
            run_console(text)
            continue
        from aiida import load_profile

        load_profile()
        exec(text, names)


if __name__ == "__main__":
    run_page(Path(sys.argv[1]))
