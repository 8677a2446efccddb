"""Sphinx's settings."""

import sys
from pathlib import Path

from aiida_crystmatch import __version__

sys.path.append(str(Path(__file__).parent))

project, release = "aiida-crystmatch", __version__
extensions = ["myst_parser", "sphinx_click", "process_tables"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
html_theme = "furo"
