"""Questions about matches: orientation, criteria, selection and identification. Needs no AiiDA profile."""

from aiida_crystmatch.settings import CONVENTIONS

from .conditions import filter_rows
from .criteria import CRITERIA, check_criteria, measure
from .description import Description, describe_match
from .identification import Identification, identify_match
from .orientation import deviation_angles, oriented_endpoints, within_angle
from .relationship import NAMED_ORIENTATIONS, OrientationRelationship, parse_orientation
from .selection import Selection, pareto_front, tabulate
from .unwrapping import unwrap_frames

__all__ = [
    "CONVENTIONS",
    "CRITERIA",
    "NAMED_ORIENTATIONS",
    "Description",
    "Identification",
    "OrientationRelationship",
    "Selection",
    "check_criteria",
    "describe_match",
    "deviation_angles",
    "filter_rows",
    "identify_match",
    "measure",
    "oriented_endpoints",
    "pareto_front",
    "parse_orientation",
    "tabulate",
    "unwrap_frames",
    "within_angle",
]
