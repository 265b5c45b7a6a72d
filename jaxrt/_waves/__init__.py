"""The plane waves of one medium, in the frame of the plane of incidence.

There, x is the direction of travel and y is across it. Only down-going waves are worked out:
up-going ones are the mirror image of those of the medium turned upside down.

Each symmetry has a local medium, in units of order one, with three methods:

- `wave(mode, sin, cos)`: the `Wave` whose phase travels along (sin, 0, cos).
- `downgoing(slowness, roots)`: the transmitted `Waves`.
- `reflected(mode, incident, roots)`: the mirror images of the up-going `Waves`.

`roots` are those found beforehand, for the one symmetry that needs a search.
"""
