"""Questions about matches: orientation, criteria, selection and identification. Needs no AiiDA profile."""

from aiida_crystmatch.settings import CONVENTIONS

from .criteria.conditions import filter_rows
from .criteria.measures import CRITERIA, check_criteria, measure
from .criteria.selection import Selection, pareto_front, tabulate
from .crystallography.description import Description, describe_match
from .crystallography.loads import load_work
from .crystallography.names import name_mechanism
from .crystallography.orientation import deviation_angles, oriented_endpoints, within_angle
from .crystallography.planes import plane_columns
from .crystallography.relationship import NAMED_ORIENTATIONS, OrientationRelationship, parse_orientation
from .crystallography.switching import describe_action
from .crystallography.twins import Martensite, find_twins
from .identification.recognition import Domain, Identification
from .identification.simulation import identify_match
from .identification.unwrapping import unwrap_frames

__all__ = [
    "CONVENTIONS",
    "CRITERIA",
    "NAMED_ORIENTATIONS",
    "Description",
    "Domain",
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
    "load_work",
    "measure",
    "name_mechanism",
    "oriented_endpoints",
    "pareto_front",
    "parse_orientation",
    "plane_columns",
    "tabulate",
    "unwrap_frames",
    "within_angle",
]
