"""pdexplore solve, for many files or for the slices of a stack."""
