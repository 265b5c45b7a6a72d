"""Wavelets, as tables or in the layouts of interpretation packages."""

from inversion._io.wavelets.tables import read_wavelet, sample_interval, write_wavelet

__all__ = ["read_wavelet", "sample_interval", "write_wavelet"]
