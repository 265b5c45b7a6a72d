"""The files of a well: logs, checkshots and deviation surveys."""

from inversion._io.wells.checkshots import read_checkshots, write_checkshots
from inversion._io.wells.deviation import read_deviation
from inversion._io.wells.logs import read_well

__all__ = ["read_checkshots", "read_deviation", "read_well", "write_checkshots"]
