"""The TOML file that describes the inversion of a survey."""

from .reading import read_job

__all__ = ["read_job"]
