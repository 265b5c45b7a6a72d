"""Fits and kernels for reflection coefficients: media by name, handed to the solver."""
