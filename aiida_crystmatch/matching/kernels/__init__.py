"""The compiled loops of the searches. They take plain arrays; the modules of `matching` stand in front of them.

Integer and Cartesian bases have their vectors in columns here, as in the paper.
"""
