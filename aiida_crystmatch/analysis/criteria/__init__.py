"""Further columns of a list, and the choice of matches by them."""
