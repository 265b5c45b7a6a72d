"""How the search ended at a location."""

from enum import IntEnum

RUNNING = -1


class Status(IntEnum):
    """Why a fit stopped. `Status(code).message` says what to do about it."""

    CONVERGED = 0
    MAX_STEPS = 1
    PHYSICAL_LIMIT = 2
    NO_DATA = 3
    NOT_FINITE = 4

    @property
    def message(self) -> str:
        """The status in words, with a remedy."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "converged",
    Status.MAX_STEPS: (
        "not converged when the steps ran out; add a prior, free fewer parameters "
        "or raise max_steps"
    ),
    Status.PHYSICAL_LIMIT: (
        "stopped at the edge of the physical models; check the polarity and scale of the data, "
        "or add a prior or bounds"
    ),
    Status.NO_DATA: "not fitted, because every pick is missing",
    Status.NOT_FINITE: (
        "not fitted, because a pick is infinite, or the start predicts NaN for one; "
        "check the data, the start and the angles"
    ),
}
