"""Nonlinear least squares at many independent locations, with uncertainty."""
