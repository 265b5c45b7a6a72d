"""How well a tie finds a known shift, how short wells add up, and how often noise passes.

    python -m benchmarks.ties

Each gather has 3 stacks of 240 samples. The noise is in the wavelet's band, and mostly alike in
all stacks.
"""

import warnings

import jax
import numpy as np

import inversion as inv
from tests.wells.made_up_wells import (
    THETA,
    WAVELET,
    blind_correlation,
    drifting,
    gather,
    noise,
    pooled_least_squares,
    rms,
    rocks,
    short_wells,
)

SEEDS = range(100, 140)


def tie(observed, seed):
    return inv.tie_well(observed, rocks(seed), THETA, length=33, max_shift=7)


def main():
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", inv.TieWarning)
    errors = []
    for seed in SEEDS[:20]:
        shift, wavelet = drifting(seed)
        errors.append(rms(tie(gather(seed, shift, wavelet), seed).shift - shift))
    print(
        f"{len(errors)} wells at S/N 3: the rms error of the shift is {np.median(errors):.2f} "
        f"samples in the median, and at most {max(errors):.2f}"
    )
    ties = [tie(noise(seed), seed) for seed in SEEDS]
    correlation, validated = np.array([(t.correlation, t.validated) for t in ties]).T
    print(
        f"{len(ties)} wells in pure noise: the correlation is at most {correlation.max():.2f}; "
        f"validated is at most {validated.max():.2f}, and {np.sum(validated >= 0.2)} reach 0.2"
    )
    print("Wells of 60 samples: the correlation at 78 others, in the mean of 4 draws")
    blind = short_wells(range(1000, 1078))
    print(f"  the true wavelet {blind_correlation(WAVELET, blind):.3f}")
    for count in (4, 26):
        scores = []
        for first in range(0, 400, 100):
            wells = short_wells(range(first, first + count))
            tied = [inv.tie_wells(wells, THETA, length=33, max_shift=x)[0].wavelet for x in (0, 6)]
            scores.append(
                [blind_correlation(w, blind) for w in (pooled_least_squares(wells, 33), *tied)]
            )
        text = "  {} wells: least squares {:.3f}, tie_wells {:.3f}, and with max_shift {:.3f}"
        print(text.format(count, *np.mean(scores, axis=0)))


if __name__ == "__main__":
    main()
