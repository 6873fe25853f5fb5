"""A fund's expected cash, its simulation and its stress."""
