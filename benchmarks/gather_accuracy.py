"""How far the shortcuts of `fit_gather` take it from the exact minimum and standard deviations.

    python -m benchmarks.gather_accuracy

The exact ones come from dense algebra, with derivatives of `synthetic_gather`. The figures are
the worst over all gathers, fields and samples.
"""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

import inversion as inv
import jaxrt as rt
from benchmarks.gather_scaling import SIGMA, STACKS, WAVELET, survey

SAMPLES, LAG, SPREADS = 240, 0.6, np.array([0.05, 0.085, 0.03])
LINKS = {("vp", "vs"): 0.9, ("vp", "rho"): 0.2}
CORRELATION = np.array([[1, 0.9, 0.2], [0.9, 1, 0], [0.2, 0, 1]])
MANY = np.linspace(2, 38, 13)


@jax.jit
def linearized(logs, theta):
    def gather(logs):
        return rt.synthetic_gather(rt.Isotropic(*jnp.exp(logs)), theta, WAVELET).ravel()

    return gather(logs), jax.jacfwd(gather)(logs).reshape(-1, logs.size)


def markov(step, samples):
    return scipy.linalg.toeplitz(step ** np.arange(samples))


def exact(logs, start, observed, theta, noise, spread):
    """The minimum nearest to `logs`, and its standard deviations, for the logarithms."""
    samples, live = start.shape[-1], ~np.isnan(observed.ravel())
    prior = np.linalg.inv(np.kron(CORRELATION, markov(LAG, samples)) * np.outer(spread, spread))
    across = np.exp(-np.abs(theta - theta[:, None]) / max(noise.correlation_angle, 1e-9))
    covariance = np.kron(across, markov(sum(noise.time_correlation), samples))[np.ix_(live, live)]
    root = noise.sigma * np.linalg.cholesky(covariance)
    x = np.log(logs)
    for _ in range(2):
        predicted, jacobian = map(np.asarray, linearized(x, theta))
        both = np.c_[jacobian, observed.ravel() - predicted][live]
        both = scipy.linalg.solve_triangular(root, both, lower=True)
        posterior = np.linalg.inv(both[:, :-1].T @ both[:, :-1] + prior)
        downhill = both[:, :-1].T @ both[:, -1] - prior @ (x - np.log(start)).ravel()
        x = x + (posterior @ downhill).reshape(x.shape)
    return x, np.sqrt(np.diag(posterior)).reshape(x.shape)


def deviations(count, theta=STACKS, noise=None, mute=None, spread=1, contrast=1, samples=SAMPLES):
    """The distance from the minimum in standard deviations, and the relative error of those."""
    observed, start, _ = survey(count, theta, samples=samples, contrast=contrast)
    if mute is not None:
        observed = np.where(mute, np.nan, observed)
    noise = noise or inv.GatherNoise(SIGMA)
    spreads = np.broadcast_to(SPREADS[:, None, None] * spread, start.shape)
    prior = inv.GatherPrior(dict(zip(("vp", "vs", "rho"), spreads, strict=True)), LINKS, LAG)
    fit = inv.fit_gather(observed, rt.Isotropic(*start), theta, WAVELET, sigma=noise, prior=prior)
    assert fit.converged.all()
    logs, std = (np.array(list(part.values())) for part in (fit.parameters, fit.std))
    each = [
        exact(logs[:, i], start[:, i], observed[i], theta, noise, spreads[:, i].ravel())
        for i in range(count)
    ]
    minimum, exact_std = np.stack(each, axis=2)
    error = np.abs(std / logs / exact_std - 1)
    distance = np.max(np.abs(np.log(logs) - minimum) / exact_std)
    return distance, np.sqrt(np.mean(error**2)), error.max(), fit.is_covariance_exact.mean()


def cases(count):
    rng, time = np.random.default_rng(1), np.arange(SAMPLES)
    each = np.arange(count)[:, None]
    return {
        "four stacks": {},
        "twice the contrasts": {"contrast": 2, "spread": 2},
        "noise stated at half its size": {"noise": inv.GatherNoise(SIGMA / 2)},
        "a slanting mute": {"mute": time < 3 * STACKS[:, None] - 20},
        "scattered gaps": {"mute": np.repeat(rng.random((count, 4, SAMPLES // 8)) < 0.15, 8, -1)},
        "dead traces": {"mute": (np.arange(4) == each % 4)[..., None]},
        "a prior that steps along time": {"spread": np.where(time // 50 % 2, 2, 0.5)},
        "a prior that steps elsewhere in each gather": {
            "spread": np.where(time < 80 + 9 * each, 1, 1.5)
        },
        "a prior 3 times wider in one bed": {"spread": np.where(abs(time - 97) < 4, 3, 1)},
        "a prior 8 times wider in one bed": {"spread": np.where(abs(time - 112) < 7, 4, 0.5)},
        "correlated noise, uneven mutes": {
            "noise": inv.GatherNoise(SIGMA, 20, 0.7),
            "mute": time < rng.integers(0, 120, (count, 4, 1)),
        },
        "correlated noise, scattered gaps": {
            "noise": inv.GatherNoise(SIGMA, 20, 0.7),
            "mute": np.repeat(rng.random((count, 4, SAMPLES // 8)) < 0.15, 8, -1),
        },
        "a deep mute": {"mute": time < 70},
        "correlated noise": {"noise": inv.GatherNoise(SIGMA, 10, 0.5), "mute": time < 20},
        "13 angles, one dead": {"theta": MANY, "mute": (MANY[3] == MANY)[:, None] | (time < 20)},
        "13 angles, a slanting mute": {"theta": MANY, "mute": time < 3 * MANY[:, None] - 20},
        "13 angles, correlated noise": {"theta": MANY, "noise": inv.GatherNoise(2 * SIGMA, 5, 0.5)},
    }


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    print(f"{'':45} from the minimum, in std   error of std: rms   largest   exact")
    for label, settings in cases(3).items():
        row = "{:45}{:25.3f}{:20.1%}{:10.0%}{:8.0%}"
        print(row.format(label, *deviations(3, **settings)), flush=True)
