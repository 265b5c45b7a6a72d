"""Tables of picked amplitudes."""

from inversion._io.picks.reading import read_picks

__all__ = ["read_picks"]
