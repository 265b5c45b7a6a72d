"""How well facies probabilities agree with the facies that wells found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from jaxtyping import Float, Int

from inversion._interpretation.facies_model import UNKNOWN, Labels

Probability = Float[np.ndarray, "*places facies samples"]


@dataclass(frozen=True, eq=False)
class FaciesScore:
    """Facies probabilities against the truth. `print` it for a report.

    Attributes:
        names: The facies, in the order of the matrix.
        confusion: The count of samples of each true facies (rows) and likeliest one (columns).
        claimed: The mean probability of the likeliest facies. It is near `accuracy` if the
            probabilities are calibrated.
        brier: The mean over the samples of Σ (p - truth)², with the truth as 0 or 1 for each facies
            (Brier 1950). It is 0 if all is right and sure, and 2 if all is wrong and sure.
        background: The same score without the seismic data; None in that score itself.
    """

    names: tuple[str, ...]
    confusion: Int[np.ndarray, "facies facies"]
    claimed: float
    brier: float
    background: "FaciesScore | None" = None

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        labels: Labels,
        probability: Probability,
        of_background: Probability | None = None,
    ) -> Self:
        """Score any probabilities. `labels` are places in `names`, and -1 where unknown."""
        is_known = (labels != UNKNOWN) & np.isfinite(probability).all(axis=-2)
        if not is_known.any():
            raise ValueError("no sample has both a label and a fit; check the labels' times")
        found, truth = np.swapaxes(probability, -1, -2)[is_known], labels[is_known]
        confusion = np.zeros((len(names),) * 2, int)
        np.add.at(confusion, (truth, found.argmax(axis=1)), 1)
        brier = np.mean(np.sum((found - np.eye(len(names))[truth]) ** 2, axis=1))
        labels = np.where(is_known, labels, UNKNOWN)
        background = None if of_background is None else cls.of(names, labels, of_background)
        return cls(tuple(names), confusion, float(found.max(1).mean()), float(brier), background)

    @property
    def accuracy(self) -> float:
        """The share of the samples whose likeliest facies is the true one."""
        return float(np.trace(self.confusion) / self.confusion.sum())

    def _to_dict(self) -> dict[str, Any]:
        numbers = {"accuracy": self.accuracy, "claimed": self.claimed, "brier": self.brier}
        own = {"names": list(self.names), "confusion": self.confusion.tolist()} | numbers
        return own | ({"background": self.background._to_dict()} if self.background else {})

    @classmethod
    def _from_dict(cls, record: Mapping[str, Any]) -> Self:
        background = cls._from_dict(record["background"]) if "background" in record else None
        names, confusion = tuple(record["names"]), np.array(record["confusion"])
        return cls(names, confusion, record["claimed"], record["brier"], background)

    def __str__(self) -> str:
        lines = [
            f"{label}: {score.accuracy:.0%} right, {score.claimed:.0%} claimed, "
            f"Brier score {score.brier:.3f}"
            for label, score in (("facies", self), ("background", self.background))
            if score is not None
        ]
        width = max(12, *map(len, self.names)) + 2
        rows = [("true \\ found", self.names), *zip(self.names, self.confusion, strict=True)]
        table = (f"{name:<{width}}" + "".join(f"{x:>{width}}" for x in row) for name, row in rows)
        return "\n".join([*lines, *table])
