"""Wavelet files, wavelets from the data's spectrum, and the alignment of stacks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt

DT = 0.004


def test_times_that_start_at_zero_need_their_origin(samples):
    with pytest.raises(ValueError, match=r"would delay every reflection.*origin=0\.008"):
        inv.read_wavelet(samples / "wavelet_from_zero.csv", DT)
    wavelet = inv.read_wavelet(samples / "wavelet_from_zero.csv", DT, origin=0.008)
    assert_allclose(wavelet, [0, -0.5, 1, -0.5, 0])


def test_a_wavelet_for_each_stack(saved, tmp_path):
    path = saved("time_ms,far,near\n-4,0.3,0.1\n0,3,1\n")
    wavelets = inv.read_wavelet(path, DT, theta=[10, 30])
    assert_allclose(wavelets, [[0.1, 1, 0], [0.3, 3, 0]])
    inv.write_wavelet(tmp_path / "out.csv", wavelets, DT, theta=[10, 30])
    assert_allclose(inv.read_wavelet(tmp_path / "out.csv", DT, theta=[30, 15])[:, 1], [3, 1.5])
    with pytest.raises(ValueError, match="2 wavelets for 3 angles"):
        inv.read_wavelet(path, DT, theta=[10, 20, 30])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (ms),amplitude\n-2,0\n0,1\n2,0\n", "steps of 0.004 s"),
        ("time (s),amplitude\n-4,0\n0,1\n4,0\n", "check their unit"),
        ("time,amplitude\n-4,0\n0,\n4,0\n", "line 3.*no value"),
        ("time,amplitude\n0,1\n0,2\n", "occurs twice"),
        ("time,amplitude (dB)\n-4,0\n0,1\n4,0\n", "'dB'"),
    ],
)
def test_wrong_wavelets_are_refused_by_cause(saved, text, message):
    with pytest.raises(ValueError, match=message):
        inv.read_wavelet(saved(text), DT)


@pytest.mark.parametrize("phase", [0, 50])
def test_a_statistical_wavelet_has_the_spectrum_of_the_data(phase):
    spikes = np.random.default_rng(0).normal(size=(8, 2000))
    data = np.array([np.convolve(row, rt.ricker(28, DT, phase=120)) for row in spikes])
    data[0, :300] = np.nan
    found = inv.statistical_wavelet(data, 41, phase=phase)
    assert_allclose(found, rt.ricker(28, DT, samples=41, phase=phase), atol=0.06)


def stacks(lateness):
    """Ricker wavelets at exact times, weaker with each trace."""
    rng, time = np.random.default_rng(1), np.arange(400.0)
    lags = (time - lateness)[..., None] - rng.uniform(0, 400, 120)
    square = (np.pi * 28 * DT * lags) ** 2
    return 0.8 ** np.arange(len(lateness))[:, None] * (
        (1 - 2 * square) * np.exp(-square) @ rng.normal(size=120)
    )


def test_stacks_are_aligned_to_a_fraction_of_a_sample():
    lateness = np.array([[0], [1.3], [1.3], [-0.7]])
    data = stacks(lateness)
    data[2], data[3, :100] = np.nan, np.nan
    aligned, shift = inv.align_stacks([data, stacks(0 * lateness)], 3)
    assert_allclose(shift[..., :1], [lateness, 0 * lateness], atol=0.05)
    assert_allclose(aligned[0, 3, 110:-10], stacks(0 * lateness)[3, 110:-10], atol=0.05)
    assert np.isnan(aligned[0, 3, :100]).all()


def test_alignment_follows_a_shift_that_varies_and_leaves_noise_alone():
    lateness = np.outer([0, 1, 2], np.linspace(-1, 1, 400))
    shift = inv.align_stacks(stacks(lateness), 3, window=60)[1]
    assert np.sqrt(np.mean((shift - lateness) ** 2)) < 0.15
    noise = np.random.default_rng(0).normal(size=(3, 400))
    assert_allclose(inv.align_stacks(noise, 3)[0], noise, atol=1e-12)


def assert_is_the_ricker(wavelet):
    square = (np.pi * 30 * DT * (np.arange(len(wavelet)) - len(wavelet) // 2)) ** 2
    assert_allclose(wavelet, (1 - 2 * square) * np.exp(-square), atol=3e-4)


@pytest.mark.parametrize("name", ["wavelet_first_sample.wlt", "wavelet_one_column.txt"])
def test_exported_wavelets_keep_their_time_zero(samples, saved, name):
    assert_is_the_ricker(inv.read_wavelet(samples / name, DT))
    padded = (samples / name).read_text().replace("\n", " \t\n")
    assert_is_the_ricker(inv.read_wavelet(saved(padded), DT))


def test_an_origin_overrules_the_header(samples):
    assert_is_the_ricker(inv.read_wavelet(samples / "wavelet_first_sample.wlt", DT, origin=0.048))


def test_two_exports_in_one_file_are_refused(samples, saved):
    with pytest.raises(ValueError, match="several wavelets"):
        inv.read_wavelet(saved(2 * (samples / "wavelet_one_column.txt").read_text()), DT)


def test_landmark_wavelets(shared_data):
    assert_is_the_ricker(inv.read_wavelet(shared_data / "formats/wavelets/landmark.txt", DT))


def test_a_landmark_wavelet_that_counts_from_zero_or_is_cut_short(saved):
    text = "Landmark ASCII Wavelet\n3\n1\n4\n-0.5\n1\n-0.4\n"
    with pytest.warns(UserWarning, match="counted from 0"):
        assert_allclose(inv.read_wavelet(saved(text), DT), [-0.5, 1, -0.4])
    with pytest.raises(ValueError, match="announces 3 samples, but 2 follow"):
        inv.read_wavelet(saved(text.replace("3\n1", "3\n2").removesuffix("-0.4\n")), DT)


def test_columns_go_to_their_own_stacks(samples, saved):
    def peaks(path, theta, **options):
        return inv.read_wavelet(path, DT, theta=theta, **options)[..., 1]

    assert_allclose(peaks(samples / "wavelet_ultra_near.csv", [3, 10, 20, 30]), [1, 2, 3, 4])
    assert_allclose(peaks(samples / "wavelet_comma.csv", [7.5, 12.5, 40]), [1, 1.5, 3])
    with pytest.warns(UserWarning, match="not using.*amplitude std"):
        assert peaks(samples / "wavelet_std.csv", [10, 30]) == 1
    rows = "\n-4,0,0\n0,3,1\n4,0,0\n"
    for names in ("angle30,angle10", "amp_25-35,amp_5-15", "30,10", "Ultra Far,Far"):
        assert_allclose(peaks(saved(f"time,{names}{rows}"), [10, 30]), [1, 3])
    assert_allclose(peaks(saved(f"time,amp_0.5rad,amp_0.1rad{rows}"), np.degrees(0.3)), 2)
    with pytest.warns(UserWarning, match="not understood|in this order"):
        peaks(path := saved(f"time,wavelet loin,wavelet proche{rows}"), [10, 30])
    assert_allclose(peaks(path, [10, 30], columns={"far": 2, "near": 3}), [1, 3])


@pytest.mark.parametrize("window", [None, 100])
def test_alignment_on_a_noisy_line_is_smooth(window):
    rng, lateness = np.random.default_rng(0), np.outer(np.linspace(0.5, 2, 60), [0, 0.5, 1])
    clean = np.array([stacks(late[:, None])[:, :200] for late in lateness])
    noise = np.apply_along_axis(
        np.convolve, -1, rng.normal(size=clean.shape), rt.ricker(28, DT), "same"
    )
    data = clean + noise * clean.std() / noise.std()
    shift, alone = (inv.align_stacks(data, 4, window=window, lateral=x)[1] for x in (None, 0))
    assert np.abs(np.diff(shift, axis=0)).max() < 0.2 < 1 < np.abs(np.diff(alone, axis=0)).max()
    assert np.sqrt(np.mean((shift - lateness[..., None]) ** 2)) < 0.15
