"""The geometry of a path: its images, their interpolation, collisions, coordinates and profile."""
