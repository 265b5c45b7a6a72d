"""Ties to made-up gathers, whose shift, wavelet and noise are known."""

import numpy as np
import pytest
import scipy.signal
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt
from inversion._calibration.result import TieWarning
from tests.wells.made_up_wells import (
    DT,
    THETA,
    TIME,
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


def impedance_error(medium, truth):
    return rms(np.log(medium.vp * medium.rho / (truth.vp * truth.rho)))


def error_left(observed, tie, truth):
    """That of a fit with the tie's wavelet and noise, as a share of the background's."""
    background = inv.smooth_logs(truth, 8)
    prior = inv.GatherPrior.from_well(truth, background)
    fit = inv.fit_gather(observed, background, THETA, tie.wavelet, sigma=tie.noise, prior=prior)
    return impedance_error(fit.medium, truth) / impedance_error(background, truth)


@pytest.mark.parametrize("seed", range(5))
def test_shift_drift_and_wavelet_are_found_together(seed):
    shift, wavelet = drifting(seed)
    observed = gather(seed, shift, wavelet)
    tie = inv.tie_well(observed, rocks(seed), THETA, length=33, max_shift=7)
    assert rms(tie.shift - shift) < 0.5
    assert rms(tie.wavelet - wavelet) < 0.4 * rms(wavelet)
    assert np.abs(scipy.signal.hilbert(tie.wavelet[0])).argmax() == 16
    assert impedance_error(tie.logs, rocks(seed, shift)) < 0.02
    assert 0.88 < tie.validated < tie.correlation
    assert 0.9 < tie.noise.sigma / (observed.std() / np.sqrt(10)) < 1.35
    assert not tie.by_stack


def test_a_given_wavelet_finds_its_polarity_and_a_bulk_shift():
    observed = -3 * gather(0, -4.3)
    tie = inv.tie_well(observed, rocks(0), THETA, WAVELET, max_shift=6, drift=False)
    assert np.ptp(tie.shift) == 0
    assert_allclose(tie.shift, -4.3, atol=0.15)
    assert_allclose(tie.scale, -3, rtol=0.1)
    with pytest.warns(UserWarning, match="reaches its limit of 4 samples"):
        inv.tie_well(observed, rocks(0), THETA, WAVELET, max_shift=4)


def test_one_reflection_can_scale_a_given_wavelet():
    vp = np.where(TIME < 120, 3000, 3500)
    logs = rt.Isotropic(vp, vp / 2, 2300)
    wavelets = [rt.ricker(hz, DT) for hz in (30, 28, 20)]
    observed = 2 * rt.synthetic_gather(logs, THETA, wavelets) + 0.002 * noise(0)
    tie = inv.tie_well(observed, logs, THETA, wavelets)
    assert_allclose(tie.scale, 2, rtol=0.1)
    with pytest.raises(ValueError, match="share no sample"):
        inv.tie_well(observed, logs.replace(vp=0 * vp + 3000, vs=1500), THETA, wavelets)


def test_a_tie_helps_at_another_well():
    tie = inv.tie_well(gather(0, 3.0), rocks(0), THETA, length=33, max_shift=6)
    assert error_left(gather(1), tie, rocks(1)) < 0.75


@pytest.mark.parametrize("seed", range(6))
def test_noise_does_not_validate_and_does_no_harm(seed):
    with pytest.warns(UserWarning, match="the tie is poor"):
        tie = inv.tie_well(0.1 * noise(seed), rocks(seed), THETA, length=33, max_shift=6)
    assert tie.is_poor
    assert tie.validated < 0.2
    assert_allclose(tie.noise.sigma, 0.1, rtol=0.1)
    assert error_left(0.1 * noise(seed + 50), tie, rocks(seed + 50)) < 1.02


def test_wells_share_a_wavelet_and_a_poor_one_counts_for_little():
    wells = [
        (gather(0, -3.0), rocks(0)),
        (0.5 * noise(1), rocks(1)),
        (gather(2, 2.5)[:, :150], rocks(2)[:150]),
    ]
    with pytest.warns(UserWarning, match="well 2: the tie is poor"):
        ties = inv.tie_wells(wells, THETA, length=33, max_shift=6)
    assert_allclose([tie.shift.mean() for tie in ties], [-3, 0, 2.5], atol=0.4)
    assert all(np.array_equal(tie.wavelet, ties[0].wavelet) for tie in ties)
    assert rms(ties[0].wavelet - WAVELET) < 0.3 * rms(WAVELET)
    assert_allclose(inv.pooled_noise(ties, THETA).sigma, gather(0).std() / np.sqrt(10), rtol=0.2)
    assert error_left(wells[1][0], ties[1], rocks(1)) < 1.02


def test_each_stack_gets_its_wavelet_if_they_differ():
    wavelets = np.array([rt.ricker(hz, DT, samples=33, phase=hz - 28) for hz in (34, 28, 20)])
    observed = gather(0, wavelet=wavelets, signal_to_noise=5)
    tie = inv.tie_well(observed, rocks(0), THETA, length=33)
    shared = inv.tie_well(observed, rocks(0), THETA, length=33, by_stack=False)
    assert tie.by_stack
    assert rms(tie.wavelet - wavelets) < 0.5 * rms(shared.wavelet - wavelets)
    assert tie.validated > shared.validated


def test_a_full_stack_needs_no_shear_log_and_gaps_move_with_the_logs():
    trace = np.asarray(rt.synthetic_gather(rocks(0, 3.0), 0, WAVELET))
    logs = rocks(0).replace(vs=np.nan, rho=np.where(TIME < 20, np.nan, rocks(0).rho))
    tie = inv.tie_well(trace, logs, 0, length=33, max_shift=6)
    assert_allclose(tie.shift, 3, atol=0.15)
    assert tie.validated > 0.99
    assert np.isnan(tie.logs.vs).all()
    np.testing.assert_array_equal(np.isnan(tie.logs.rho), TIME < 23)


def test_the_corrected_table_puts_the_logs_where_the_tie_did(tmp_path):
    vp = np.repeat(3000 * np.exp(0.08 * np.random.default_rng(0).normal(size=140)), 20)
    depth, time = 1000 + 0.5 * np.arange(len(vp)), 0.98 + DT * TIME
    well = inv.Well(depth, rt.Isotropic(vp, vp / 2, 2300))
    true = 1.01 + 1.01 * well.two_way_time()
    truth = well.to_time(time, checkshots=np.c_[depth, true]).medium
    observed = rt.synthetic_gather(truth, THETA, WAVELET)
    logs = well.to_time(time, start=1).medium
    tie = inv.tie_well(observed, logs, THETA, length=33, max_shift=6)
    inv.write_checkshots(tmp_path / "tied.csv", tie.time_depth(well, time, start=1))
    found = well.two_way_time(checkshots=inv.read_checkshots(tmp_path / "tied.csv"))
    assert_allclose(found, true, atol=DT / 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 33, "max_shift": -1}, "max_shift must be"),
        ({"length": 33, "max_shift": [1, 2]}, "max_shift must be"),
        ({"length": 32}, "odd number"),
        ({"wavelet": WAVELET, "by_stack": True}, "give a length"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(ValueError, match=message):
        inv.tie_well(gather(0), rocks(0), THETA, **options)


def test_a_well_without_shear_is_pointed_to_the_relations():
    wells = [(gather(0), rocks(0)), (gather(1), rocks(1).replace(vs=np.nan))]
    with pytest.raises(ValueError, match=r"well 2: .*Well\.fill"):
        inv.tie_wells(wells, THETA, length=33)


@pytest.mark.filterwarnings("ignore::inversion._calibration.result.TieWarning")
@pytest.mark.parametrize("max_shift", [0, 6])
def test_short_wells_add_up_to_more_than_pooled_least_squares(max_shift):
    wells, blind = short_wells(range(26)), short_wells(range(1000, 1040))
    ties = inv.tie_wells(wells, THETA, length=33, max_shift=max_shift)
    plain = blind_correlation(pooled_least_squares(wells, 33), blind)
    assert blind_correlation(ties[0].wavelet, blind) > plain > 0.6
    assert_allclose(np.sum(ties[0].wavelet * WAVELET, axis=1) / np.sum(WAVELET**2), 1, atol=0.15)
    assert sum(tie.is_poor for tie in ties) < 6


def test_many_wells_in_noise_validate_at_zero():
    wells = [(noise(seed)[:, :60], rocks(seed)[:60]) for seed in range(12)]
    with pytest.warns(TieWarning, match="the tie is poor"):
        ties = inv.tie_wells(wells, THETA, length=33, max_shift=6)
    assert not any(tie.validated or tie.shift.any() for tie in ties)
    assert rms([tie.synthetic for tie in ties]) < 0.05


def test_one_good_well_is_not_spoilt_by_a_poor_one():
    wells = [(gather(0, 2.0), rocks(0)), (gather(0).std() * noise(1), rocks(1))]
    with pytest.warns(TieWarning, match="well 2: the tie is poor"):
        good, poor = inv.tie_wells(wells, THETA, length=33, max_shift=6)
    assert (good.validated > 0.85, poor.validated) == (True, 0)
    assert rms(good.wavelet - WAVELET) < 0.3 * rms(WAVELET)
    assert error_left(wells[1][0], poor, rocks(1)) < 1.02


def test_a_better_match_beyond_the_limit_and_a_reversed_polarity_are_named():
    with pytest.warns(
        TieWarning, match=r"beyond the limit of 6 samples: at \+8.*opposite polarity"
    ):
        tie = inv.tie_well(gather(0, 8.0), rocks(0), THETA, WAVELET, max_shift=6)
    assert tie.is_reversed
    assert tie.rival.shift == pytest.approx(8, abs=0.3)
    with pytest.warns(TieWarning, match="beyond the limit of 6 samples"):
        tie = inv.tie_well(gather(0, -30.0), rocks(0), THETA, length=33, max_shift=6)
    assert tie.rival.shift == pytest.approx(-30, abs=1.5)


def test_one_well_of_the_other_polarity_is_named():
    wells = [(sign * gather(seed), rocks(seed)) for seed, sign in enumerate([1, 1, 1, -1])]
    with pytest.warns(TieWarning, match="well 4: .*the reversed polarity matches better"):
        ties = inv.tie_wells(wells, THETA, length=33, max_shift=2)
    assert [tie.rival is not None for tie in ties] == [False, False, False, True]


def test_a_trace_of_zeros_is_dead():
    tie = inv.tie_well(gather(0) * [[1], [1], [0]], rocks(0), THETA, WAVELET)
    assert_allclose(tie.scale, 1, atol=0.15)
    assert np.isnan(tie.residual[2]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_tie_whose_shift_is_dropped_has_the_wavelet_of_the_unmoved_logs(seed):
    arguments = noise(seed)[:, :100], rocks(seed)[:100], THETA
    with pytest.warns(TieWarning, match="the tie is poor"):
        searched, held = (inv.tie_well(*arguments, length=25, max_shift=x) for x in (6, 0))
    assert not searched.shift.any()
    assert_allclose(searched.wavelet, held.wavelet)
    assert searched.correlation > 0


def test_converted_waves_are_tied_in_their_own_time():
    logs, wavelet = rocks(0), np.asarray(rt.ricker(18, DT, samples=41, phase=-30))
    # Each reflection is placed by hand, at the PS time that the logs above it give.
    times = np.cumsum((1 + logs.vp / logs.vs) / 2)[:-1] + 3
    sizes = rt.exact(logs[:-1], logs[1:], THETA[:, None]).rps.real
    fine = scipy.signal.resample(np.pad(wavelet, 20), 81 * 32)
    pulses = np.interp(np.arange(330) - times[:, None], np.arange(len(fine)) / 32 - 40, fine, 0, 0)
    clean = 2 * np.asarray(sizes) @ pulses
    observed = clean + 0.2 * clean.std() * np.random.default_rng(0).normal(size=clean.shape)
    tie = inv.tie_well(observed, logs, THETA, length=41, max_shift=6, ps_time=True)
    assert tie.validated > 0.95
    assert_allclose(tie.shift, np.full(330, 3), atol=0.25)
    assert rms(tie.wavelet[1:] - 2 * wavelet) < 0.15 * rms(2 * wavelet)
    assert tie.logs is logs
    figure = Figure((15, 9))
    axes = inv.plot.tie(tie, observed, THETA, DT * np.arange(330), figure=figure)
    assert_allclose(axes["density"].lines[0].get_ydata()[1:], DT * times, atol=DT / 2)
