"""Facies probabilities from a fit of gathers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, get_type_hints

import numpy as np
import scipy.ndimage
import scipy.optimize
import scipy.special
from jaxtyping import Bool, Float

import jaxrt as rt
from inversion._data.well import Well
from inversion._fits.gathers.result import GatherFit
from inversion._interpretation.facies_model import (
    UNKNOWN,
    FaciesModel,
    Gaussians,
    Labels,
    Logs,
)
from inversion._interpretation.inputs import (
    Fitted,
    as_logs,
    as_numbers,
    check_counts,
    check_units,
    checked_fit,
    distinct_names,
    free_fields,
    has_data,
    in_units_of,
    side_by_side,
    time_axis,
)
from inversion._interpretation.network import Network
from inversion._interpretation.scores import FaciesScore, Probability
from inversion._interpretation.training import (
    OWN,
    SHARED,
    Evidence,
    best_weights,
    held_out,
    simulated_wells,
)
from inversion._statistics.gather_prior import typical_change
from jaxrt.extend import Reals, check_name

FORMAT_VERSION = 1
# Rock of no known facies has this prior probability, and so many times the spread of them all.
_UNLIKE, _UNLIKE_SPREAD = 0.01, 4.0


@dataclass(frozen=True, eq=False, repr=False)
class Facies:
    """A classifier that turns fitted logs into the probability of each facies at each sample.

    Make one with `from_logs` or `from_rocks`. It holds a few thousand numbers, and can be pickled.
    It suits fits with the wavelet, noise, prior and sample interval of the one that it learned on.

    The probability is proportional to π N^a G^b, for the facies' proportion π. N is the likelihood
    of the pattern of the fit around the sample, which a network learns from simulated wells that go
    through the same inversion. G is a Gaussian density of the fitted values themselves, as at the
    real wells. The weights a and b give the best probabilities at wells that G has not seen.

    Attributes:
        names: The facies, in the order of every array.
        fields: The fields that it reads, which are those that the fit had free.
    """

    names: tuple[str, ...]
    fields: tuple[str, ...]
    _is_log: tuple[bool, ...]
    _model: FaciesModel
    _network: Network
    _seen: Gaussians  # Of the fitted values.
    _weights: Float[np.ndarray, "2 3"]  # Without what the wells lead one to expect, and with it.
    _in_background: Gaussians
    _background_weights: Float[np.ndarray, "2 2"]
    _reads_background: bool

    @classmethod
    def from_logs(
        cls,
        logs: rt.Medium,
        labels: Any,
        fit: GatherFit,
        names: Mapping[Any, str] | None = None,
        time: Reals | None = None,
    ) -> Self:
        """Learn the facies at wells.

        Args:
            logs: The wells' medium, in the shape (wells, samples) of the fit. Gaps are NaN.
            labels: The facies of each sample, as names or as codes. "" and NaN are unknown.
                `labels_in_time` makes them from a well's curve.
            fit: Of the gathers at those wells. Fit each well with a background that does not hold
                its own logs, as it will be between the wells, or the probabilities claim too much.
            names: The name of each code. Several may share one, and other codes are unknown.
            time: Of the samples, if later fits start at other times. It sets the trend with depth.

        Examples:
            >>> rng = np.random.default_rng(0)
            >>> labels = np.repeat(rng.integers(2, size=(3, 12)), 5, axis=1)
            >>> logs = rt.Isotropic(rng.normal(3 + 0.3 * labels, 0.06), 1.5, 2.3)
            >>> theta, wavelet = [5, 15, 25, 35], rt.ricker(30, 0.004, samples=21)
            >>> observed = rng.normal(rt.synthetic_gather(logs, theta, wavelet), 0.01)
            >>> background = rt.Isotropic(np.full(60, 3.15), 1.5, 2.3)
            >>> fit = inv.fit_gather(observed, background, theta, wavelet, sigma=0.01)
            >>> facies = inv.Facies.from_logs(logs, labels, fit, {0: "shale", 1: "sand"})
            >>> facies.probability(fit).shape, facies.score(fit, labels).accuracy > 0.9
            ((3, 2, 60), True)
        """
        return cls._from_fits([logs], [labels], [checked_fit(fit)], names, [time])

    @classmethod
    def _from_fits(
        cls,
        logs: Sequence[rt.Medium],
        labels: Sequence[Any],
        fits: Sequence[GatherFit],
        names: Mapping[Any, str] | None,
        times: Sequence[Reals | None],
        reads_background: bool = True,
        expected: Sequence[Probability] = (),
    ) -> Self:
        """As `from_logs`, for wells that were fitted one by one and may differ in length.

        `expected` is the share of each facies that the other wells have at each one's samples.
        """
        free, is_log = free_fields(fits[0])
        kinds = distinct_names(labels, names)
        parts = []
        for medium, codes, fit, time in zip(logs, labels, fits, times, strict=True):
            fitted, start = (as_logs(x, free, is_log, "the fit") for x in (fit, fit.background))
            true, numbers = as_logs(medium, free, is_log, "logs"), as_numbers(codes, kinds, names)
            if not true.shape == (*numbers.shape, len(free)) == fitted.shape:
                raise ValueError(
                    f"logs have shape {true.shape[:-1]}, labels {numbers.shape} and the fit "
                    f"{fitted.shape[:-1]}; all must be (wells, samples), on the gathers' time axis"
                )
            check_units(true, start, free, is_log)
            numbers = np.where(np.isfinite(true).all(axis=-1), numbers, UNKNOWN)
            seen = np.where(has_data(fit)[..., None], fitted, np.nan)
            axis = np.broadcast_to(time_axis(time, numbers.shape), numbers.shape)
            parts.append((true, seen, start + 0 * fitted, numbers[..., None], axis[..., None]))
        true, fitted, start, numbers, time = map(side_by_side, zip(*parts, strict=True))
        numbers, time = np.nan_to_num(numbers[..., 0], nan=UNKNOWN).astype(int), time[..., 0]
        check_counts(kinds, np.bincount(numbers[numbers != UNKNOWN], minlength=len(kinds)))
        model = FaciesModel.of_wells(true, numbers, time, len(kinds))
        network, simulated = simulated_wells(model, fits, None)
        wells = *model.levelled(fitted, start, time if reads_background else None), numbers
        shares = side_by_side([x.T for x in expected]).swapaxes(1, 2) if expected else None
        return cls._calibrated(
            kinds, fits[0], model, network, simulated, wells, reads_background, shares
        )

    @classmethod
    def from_rocks(
        cls,
        rocks: Mapping[str, rt.Medium],
        fit: GatherFit,
        proportions: Mapping[str, float] | None = None,
        thickness: float = 6.0,
        spread: Mapping[str, float] | None = None,
        smooth: float | None = None,
    ) -> Self:
        """Learn the facies from a rock for each, such as a sand with brine and with gas.

        The probabilities are calibrated as far as these arguments describe the earth.

        Args:
            rocks: A medium or `Rock` by name. One whose fields are arrays gives a range of rocks.
            fit: Of any gathers of the survey, for their wavelet, noise, mutes and prior.
            proportions: The share of each facies; by default all are equally likely.
            thickness: The mean thickness of a bed, in samples, of the facies but the commonest.
            spread: The standard deviation of each free field within a facies, as in `GatherPrior`;
                by default half of its typical change. It adds to a rock's own range.
            smooth: If the background holds the facies' own rock, the standard deviation in samples
                of the Gaussian that smoothed it. With None only the contrasts are read.
        """
        free, is_log = free_fields(checked_fit(fit))
        if not isinstance(rocks, Mapping) or len(rocks) < 2:
            raise ValueError("rocks must be a dict with a medium for each of two or more facies")
        if not (thickness >= 1 and (smooth is None or smooth > 0)):
            raise ValueError("thickness must be 1 sample or more, and smooth positive or None")
        shares = np.array([(proportions or {name: 1}).get(name, 0) for name in rocks], float)
        if not np.all(shares > 0) or len(proportions or rocks) != len(rocks):
            raise ValueError(f"proportions needs a positive share for each of {list(rocks)}")
        shares, start = shares / shares.sum(), as_logs(fit.background, free, is_log, "the fit")
        each = [in_units_of(as_logs(x, free, is_log, n), start, is_log) for n, x in rocks.items()]
        own = [np.atleast_2d(np.cov(x.T, bias=True)) for x in each]
        means = np.array([x.mean(axis=0) for x in each])
        gaussians = Gaussians(means, np.array(own) + _scatter(fit, spread or {}))
        # At each sample a new facies is drawn with this chance, which may be the same again.
        renewal = min(1 / thickness / (1 - np.sort(shares)[:-1].mean()), 1)
        transition = (1 - renewal) * np.eye(len(shares)) + renewal * shares
        lags = np.array([math.exp(-2 / thickness)])
        model = FaciesModel(gaussians, np.zeros(len(free)), np.zeros(2), lags, shares, transition)
        network, simulated = simulated_wells(model, [fit], smooth)
        return cls._calibrated(
            tuple(rocks), fit, model, network, simulated, simulated, smooth is not None
        )

    @classmethod
    def _calibrated(
        cls,
        names: tuple[str, ...],
        fit: GatherFit,
        model: FaciesModel,
        network: Network,
        simulated: tuple[Logs, Logs, Labels],
        wells: tuple[Logs, Logs, Labels],
        reads_background: bool,
        expected: Probability | None = None,
    ) -> Self:
        """Each kind of well is the fit and its background, less the trend, and the labels."""
        fitted, start, labels = wells
        labels = np.where(np.isfinite(fitted).all(axis=-1), labels, UNKNOWN)
        guess, prior = (
            Gaussians.of(simulated[0], simulated[2], model.rocks),
            np.log(model.proportions),
        )
        pattern = network.log_probability(fitted - start) - prior
        seen, level = held_out(fitted, labels, guess)
        alike = Gaussians(0 * guess.mean + model.proportions @ guess.mean, guess.covariance)
        in_background, of_background = held_out(start, labels, alike)
        nearby = model.evidence_of(expected) + np.zeros(level.shape)

        def weights(*terms: Evidence) -> np.ndarray:
            usual = [SHARED] * len(terms)
            joint = without = np.append(best_weights(terms, usual, prior, labels), 0)
            if nearby.any():
                joint = best_weights([*terms, nearby], [*usual, OWN], prior, labels)
            return np.array([without, joint])

        return cls(
            names,
            *free_fields(fit),
            model,
            network,
            seen,
            weights(pattern, level),
            in_background,
            weights(of_background),
            reads_background,
        )

    @staticmethod
    def labels_in_time(
        well: Well, curve: str, names: Mapping[Any, str], time: Reals, **timing: Any
    ) -> np.ndarray:
        """The name of the facies that fills most of each time sample; "" where most is unknown.

        `Well.to_time` would average the codes, which makes a 1 of a 0 and a 2.

        Args:
            well: As it was read.
            curve: The name of its curve of codes.
            names: The name of each code.
            time: As for `Well.to_time`, whose `checkshots` or `start` may follow.
        """
        found = {name.lower(): values for name, values in well.curves.items()}
        if curve.lower() not in found:
            check_name(curve, well.curves, f"curve of {well.name or 'the well'}")
        kinds = ("", *dict.fromkeys(names.values()))
        numbers = 1 + as_numbers(found[curve.lower()], kinds[1:], names)
        shares = {name: 1.0 * (numbers == number) for number, name in enumerate(kinds)}
        moved = np.array([*replace(well, curves=shares).to_time(time, **timing).curves.values()])
        return np.array(kinds)[np.where(moved[0] < 0.5, 1 + moved[1:].argmax(axis=0), 0)]

    def probability(
        self, fit: Fitted, background: Fitted | None = None, time: Reals | None = None
    ) -> Probability:
        """Of each facies, as (..., facies, samples). It is NaN where nothing was fitted.

        Where the rock is unlike every facies, it falls back to their proportions.

        Args:
            fit: A `GatherFit`; or a fitted medium, or a dict of its `fields` as arrays.
            background: Likewise, what the fit started from. A `GatherFit` has its own.
            time: Of the samples, if `from_logs` was given one.
        """
        return self._classified(*self._inputs(fit, background, time))[0]

    def is_unlike(
        self, fit: Fitted, background: Fitted | None = None, time: Reals | None = None
    ) -> Bool[np.ndarray, "... samples"]:
        """Where the rock is probably of none of the facies. It takes what `probability` does."""
        return self._classified(*self._inputs(fit, background, time))[1] > 0.5

    def score(
        self,
        fit: Fitted,
        labels: Any,
        names: Mapping[Any, str] | None = None,
        background: Fitted | None = None,
        time: Reals | None = None,
    ) -> FaciesScore:
        """The confusion matrix and the Brier score, beside those of the background alone.

        `labels` are names, or codes of `names`, or else the numbers of the facies. The score is
        blind only for wells that went into neither this classifier nor the fit's background.
        """
        numbers = as_numbers(labels, self.names, names)
        inputs = self._inputs(fit, background, time)
        if numbers.shape != inputs[0].shape[:-1]:
            raise ValueError(f"labels have shape {numbers.shape}, the fit {inputs[0].shape[:-1]}")
        both = self._classified(*inputs)[0], self._without_data(inputs[1])
        return FaciesScore.of(self.names, numbers, *both)

    def to_dict(self) -> dict[str, Any]:
        """As JSON values, which `from_dict` takes back."""
        return {"format_version": FORMAT_VERSION} | _plain(self)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """The classifier that `to_dict` gave."""
        if (version := record.get("format_version")) != FORMAT_VERSION:
            raise ValueError(
                f"these facies have format version {version}, but this jaxrt knows only "
                f"{FORMAT_VERSION}; upgrade jaxrt, or learn them again"
            )
        return _restored(cls, record)

    def __repr__(self) -> str:
        return f"Facies(names={self.names}, fields={self.fields})"

    def _inputs(
        self, fit: Fitted, background: Fitted | None, time: Reals | None
    ) -> tuple[Logs, Logs]:
        """The fitted logs and the background, without the trend."""
        if background is None and not isinstance(fit, GatherFit):
            raise ValueError("give the background too, or a GatherFit, which has its own")
        start = fit.background if background is None else background  # type: ignore[union-attr]
        fitted = as_logs(fit, self.fields, self._is_log, "fit")
        level = as_logs(start, self.fields, self._is_log, "background")
        check_units(fitted, self._model.rocks.mean, self.fields, self._is_log)
        axis = time_axis(time, fitted.shape[:-1]) if self._reads_background else None
        return self._model.levelled(fitted, level + 0 * fitted, axis)

    def _classified(
        self, fitted: Logs, start: Logs, expected: Probability | None = None
    ) -> tuple[Probability, Float[np.ndarray, "..."]]:
        """The probabilities, and that of rock which is of none of the facies."""
        shares, rocks, seen = self._model.proportions, self._model.rocks, self._seen
        prior, level = np.log(shares), seen.log_density(fitted)
        pattern = self._network.log_probability(fitted - start) - prior
        a, b, c = self._weights[int(expected is not None)]
        evidence = a * pattern + b * level + c * self._model.evidence_of(expected)
        found = scipy.special.softmax(prior + evidence, axis=-1)
        # A known rock looks as it did at the wells or, with a better background, more like itself.
        sharp = Gaussians(rocks.mean, rocks.covariance + seen.covariance)
        with np.errstate(invalid="ignore"):
            known = np.logaddexp(level, sharp.log_density(fitted)) + prior
            known = np.logaddexp.reduce(known, axis=-1) + math.log((1 - _UNLIKE) / 2)
        whole = sharp.merged(shares)
        other = Gaussians(whole.mean, _UNLIKE_SPREAD**2 * whole.covariance).log_density(fitted)
        unlike = scipy.special.expit(other[..., 0] + math.log(_UNLIKE) - known)
        return np.swapaxes(found + unlike[..., None] * (shares - found), -1, -2), unlike

    def _without_data(self, start: Logs, expected: Probability | None = None) -> Probability:
        b, c = self._background_weights[int(expected is not None)]
        evidence = b * self._in_background.log_density(start) + c * self._model.evidence_of(
            expected
        )
        return scipy.special.softmax(np.log(self._model.proportions) + evidence, -1).swapaxes(
            -1, -2
        )


def _scatter(fit: GatherFit, spread: Mapping[str, float]) -> Float[np.ndarray, "fields fields"]:
    """With the correlations that the fields declare."""
    for name in spread:
        check_name(name, fit.names, "free field in spread")
    usual = {n: np.mean(typical_change(fit.background, n)) / 2 for n in fit.names}
    std = np.array(list((usual | dict(spread)).values()), float)
    if not np.all(std > 0):
        raise ValueError(f"spread must be positive, not {dict(spread)}")
    declared = [dict(fit.background.parameters[name].correlation) for name in fit.names]
    half = np.array([[row.get(name, 0.0) for name in fit.names] for row in declared])
    return (np.eye(len(std)) + half + half.T) * np.outer(std, std)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {x.name.lstrip("_"): _plain(getattr(value, x.name)) for x in fields(value)}
    return np.asarray(value).tolist()


def _restored(kind: Any, value: Any) -> Any:
    if is_dataclass(kind):
        hints = get_type_hints(kind).items()
        return kind(*(_restored(hint, value[name.lstrip("_")]) for name, hint in hints))  # type: ignore[operator]
    is_array = isinstance(value, list) and getattr(kind, "__origin__", None) is not tuple
    return (
        np.array(value, float) if is_array else tuple(value) if isinstance(value, list) else value
    )
