"""Questions about matches: orientation, criteria, selection and identification. Needs no AiiDA profile."""

from aiida_crystmatch.settings import CONVENTIONS

from .conditions import filter_rows
from .criteria import CRITERIA, check_criteria, measure
from .description import Description, describe_match
from .identification import Identification, identify_match
from .orientation import deviation_angles, oriented_endpoints, within_angle
from .planes import plane_columns
from .relationship import NAMED_ORIENTATIONS, OrientationRelationship, parse_orientation
from .selection import Selection, pareto_front, tabulate
from .switching import describe_action
from .twins import Martensite, find_twins
from .unwrapping import unwrap_frames

__all__ = [
    "CONVENTIONS",
    "CRITERIA",
    "NAMED_ORIENTATIONS",
    "Description",
    "Identification",
    "Martensite",
    "OrientationRelationship",
    "Selection",
    "check_criteria",
    "describe_action",
    "describe_match",
    "deviation_angles",
    "filter_rows",
    "find_twins",
    "identify_match",
    "measure",
    "oriented_endpoints",
    "pareto_front",
    "parse_orientation",
    "plane_columns",
    "tabulate",
    "unwrap_frames",
    "within_angle",
]
