import pytest

from tests.report import results
from tests.report.browser import Browser


@pytest.fixture(scope="module")
def chromium():
    with Browser() as browser:
        yield browser


@pytest.fixture
def open_page(chromium, tmp_path):
    """Write a node's page and open it. No page may complain on the console or ask for anything but itself."""
    from aiida_crystmatch.report import write_report

    path = tmp_path / "page.html"

    def open_page(node, fragment="", **view):
        write_report(node, path, overwrite=True)
        chromium.open(path, fragment, **view)
        return chromium

    yield open_page
    assert chromium.complaints() == []
    assert chromium.requests() == [path.as_uri()]


@pytest.fixture(scope="module")
def cscl():
    return results.cscl()


@pytest.fixture(scope="module")
def series():
    return results.series()
