"""From the frames of a simulation to the match that it went through."""
