"""Wavelets, and gathers made from reflection coefficients."""
