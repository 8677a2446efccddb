"""A match in a crystallographer's terms: indices, orientations, symmetry, twins and habit planes."""
