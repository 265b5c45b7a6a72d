"""Rock physics: pore fluids, dry frames, fluid substitution and layering.

Every function broadcasts its arguments and can be differentiated. A value that is impossible raises
`ValueError`, or gives NaN if it is traced. One beyond the range of an empirical formula warns.
"""

from jaxrt.rocks._cement import constant_cement, contact_cement
from jaxrt.rocks._co2 import co2
from jaxrt.rocks._fluids import PoreFluid, brine, gas, oil
from jaxrt.rocks._frames import Frame, hertz_mindlin, soft_sand, stiff_sand
from jaxrt.rocks._layering import backus
from jaxrt.rocks._substitution import gassmann, saturate, substitute

__all__ = [
    "Frame",
    "PoreFluid",
    "backus",
    "brine",
    "co2",
    "constant_cement",
    "contact_cement",
    "gas",
    "gassmann",
    "hertz_mindlin",
    "oil",
    "saturate",
    "soft_sand",
    "stiff_sand",
    "substitute",
]
