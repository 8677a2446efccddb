"""Users' files, in and out. Needs no AiiDA profile."""

from .elastic import ElasticReading, read_elastic
from .structures import read_crystal, read_structure

__all__ = ["ElasticReading", "read_crystal", "read_elastic", "read_structure"]
