"""The package as AiiDA and its plugin registry see it."""

from importlib.metadata import distribution

import pytest
from aiida.cmdline.commands.cmd_plugin import plugin_list
from click.testing import CliRunner

PACKAGE = distribution("aiida-crystmatch")
PLUGINS = [point for point in PACKAGE.entry_points if point.group.startswith("aiida.")]


@pytest.mark.parametrize("point", PLUGINS, ids=lambda point: f"{point.group}:{point.name}")
def test_verdi_lists_the_entry_point_with_its_help(point):
    assert point.name.startswith("crystmatch.")
    assert f"* {point.name}\n" in CliRunner().invoke(plugin_list, [point.group], catch_exceptions=False).output
    plugin = point.load()
    shown = CliRunner().invoke(plugin_list, [point.group, point.name], catch_exceptions=False).output
    assert " ".join(plugin.__doc__.split()[:6]) in " ".join(shown.split())
    if hasattr(plugin, "spec"):
        ports = [*plugin.spec().inputs.items(), *plugin.spec().outputs.items()]
        assert not [name for name, port in ports if not port.help and name != "metadata"]


def test_the_metadata_meets_the_rules_of_the_registry():
    classifiers = PACKAGE.metadata.get_all("Classifier")
    assert "Framework :: AiiDA" in classifiers
    assert sum(text.startswith("Development Status") for text in classifiers) == 1
    assert any(text.startswith("aiida-core>=") for text in PACKAGE.requires)
