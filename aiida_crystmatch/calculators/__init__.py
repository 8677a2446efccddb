"""What gives energies: ASE calculators by name, and their calls, counted, checked and kept in a journal."""
