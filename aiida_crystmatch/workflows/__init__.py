"""WorkChains, their protocols, and the adapters that hand a match to an NEB."""

from .match import CrystMatchWorkChain

__all__ = ["CrystMatchWorkChain"]
