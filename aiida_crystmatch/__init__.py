"""Enumerate every mechanism of a solid-solid phase transition, and find their barriers."""

# AiiDA's cache hashes this version but not the modules that a calcfunction calls:
# raise it with every change to a result, or the cache returns the old one.
__version__ = "0.3.0"
