"""Exact scattering at one flat interface."""
