"""How precisely the centre of a noisy peak can be found."""
