"""One model of all that does not move, and of the interference."""
