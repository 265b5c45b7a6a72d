"""Exact scattering by a stack of flat layers.

At each depth the field (u, t) is written as u = d + r and t = d - r: two reference waves, which
carry the flux |d|² downwards and |r|² upwards. They belong to no medium, so no angle is critical
for them, and energy bounds every matrix that relates them. Nothing can overflow.
"""
