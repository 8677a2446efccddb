"""Tables, plots and the HTML page. Importing this package loads neither AiiDA nor a plotting library."""

from .figures import make_figure, write_figure
from .page import write_report

__all__ = ["make_figure", "write_figure", "write_report"]
