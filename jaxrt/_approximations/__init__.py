"""Approximate coefficients. Each formula is written for one point, and returns `Coefficients`."""
