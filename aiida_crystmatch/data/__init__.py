"""AiiDA nodes: thin, validated wrappers around the values of `matching`."""

from .barrier import BarrierData
from .candidate import CandidateData
from .elastic import ElasticTensorData
from .lists import CsmListData, SlmListData
from .spectrum import SpectrumData
from .structures import crystal_from_node, structure_to_node

__all__ = [
    "BarrierData",
    "CandidateData",
    "CsmListData",
    "ElasticTensorData",
    "SlmListData",
    "SpectrumData",
    "crystal_from_node",
    "structure_to_node",
]
