"""Sphinx's settings."""

from aiida_crystmatch import __version__

project, release = "aiida-crystmatch", __version__
extensions = ["myst_parser"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
html_theme = "furo"
