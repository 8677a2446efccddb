"""Users' files, in and out. Needs no AiiDA profile."""

from .csmcar import Csmcar, read_csmcar
from .elastic import ELASTIC_UNITS, ElasticReading, read_elastic
from .export import EXPORT_FORMATS, check_writable, write_frames
from .matches import export_match
from .output import write_csv
from .sites import from_atoms, notes_on
from .structures import read_crystal, read_frames, read_structure

__all__ = [
    "ELASTIC_UNITS",
    "EXPORT_FORMATS",
    "Csmcar",
    "ElasticReading",
    "check_writable",
    "export_match",
    "from_atoms",
    "notes_on",
    "read_crystal",
    "read_csmcar",
    "read_elastic",
    "read_frames",
    "read_structure",
    "write_csv",
    "write_frames",
]
