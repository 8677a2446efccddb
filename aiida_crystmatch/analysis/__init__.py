"""Questions about matches: orientation, criteria, selection and identification. Needs no AiiDA profile."""

from .conditions import filter_rows
from .criteria import CRITERIA, check_criteria, measure
from .orientation import CONVENTIONS, deviation_angles, within_angle
from .relationship import NAMED_ORIENTATIONS, OrientationRelationship, parse_orientation
from .selection import Selection, pareto_front, tabulate

__all__ = [
    "CONVENTIONS",
    "CRITERIA",
    "NAMED_ORIENTATIONS",
    "OrientationRelationship",
    "Selection",
    "check_criteria",
    "deviation_angles",
    "filter_rows",
    "measure",
    "pareto_front",
    "parse_orientation",
    "tabulate",
    "within_angle",
]
