"""The search on the enthalpy: relaxations, modes, saddles, and the route between two phases."""
