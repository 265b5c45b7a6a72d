"""The vocabulary that kernels are written in, and the machinery that runs them over arrays."""
