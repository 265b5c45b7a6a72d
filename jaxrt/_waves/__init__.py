"""The plane waves of one medium, in the frame of the plane of incidence.

There, x is the direction of travel and y is across it. Only down-going waves are worked out:
up-going ones are the mirror image of those of the medium turned upside down.
"""
