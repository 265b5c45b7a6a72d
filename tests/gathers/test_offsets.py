"""Offsets to angles, on amplitudes that are put at their offsets by `rt.rays`, one by one."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import inversion as inv
import jaxrt as rt
from tests.gathers.segy_files import write_traces

TIME = 0.8 + 0.02 * np.arange(24)
GROWTH = 1 + 0.6 * (TIME - 0.8) + 0.15 * (TIME > 1.01)
SHALE = rt.VTI(2400 * GROWTH, 1100 * GROWTH, 2300 * GROWTH**0.25, epsilon=0.2, delta=0.1)
THETA, SECTORS = np.array([10.0, 20, 30]), np.arange(0.0, 180, 30)
RNG = np.random.default_rng(0)
OFFSET = RNG.integers(50, 3500, 240)
# Crowded about one direction, as behind a boat.
AZIMUTH = np.where(np.arange(240) % 2, RNG.integers(0, 360, 240), RNG.integers(20, 50, 240))


def reflection(theta, phi):
    sine = np.sin(np.radians(theta))
    return 0.1 - 0.2 * sine**2 + 0.1 * sine**2 * np.cos(np.radians(2 * (phi - 35)))


def traced(overburden, offset, azimuth=0):
    layers = overburden[np.maximum(np.arange(-1, len(TIME)), 0)]
    return rt.rays(layers, layers.vp[:-1] * np.diff(TIME, prepend=0) / 2, offset, azimuth)


@pytest.fixture(scope="module")
def recorded():
    ray = traced(SHALE, OFFSET, AZIMUTH)
    return np.asarray(reflection(ray.theta, ray.phi) * ray.transmission / ray.spreading)


def to_sectors(traces, overburden=SHALE, **options):
    correct = ["spreading", "transmission"]
    given = OFFSET, TIME, overburden, THETA, AZIMUTH, SECTORS, correct
    return inv.offsets_to_angles(traces, *given, **options)


def test_angles_are_phase_angles_in_the_sample_above():
    offset = np.arange(0, 4000, 25)
    found = inv.offsets_to_angles(traced(SHALE, offset).theta, offset, TIME, SHALE, [*THETA, 70])
    assert_allclose(found[:3], THETA[:, None] + 0 * TIME, atol=0.01)
    assert np.isnan(found[3, :12]).all()  # Beyond the offsets.


def test_sectors_neither_weaken_nor_turn_the_signal_and_average_the_noise(recorded):
    found, fold = to_sectors(recorded, return_fold=True)
    wanted = reflection(THETA[:, None], SECTORS[:, None, None]) + 0 * TIME
    assert np.isfinite(found).mean() > 0.97
    assert np.array_equal(fold > 0, np.isfinite(found))
    assert np.nanmax(np.abs(found - wanted)) < 4e-4
    gain = to_sectors(np.ones_like(recorded))
    noise = to_sectors(RNG.normal(size=recorded.shape)) / gain
    assert 0.8 < np.nanstd(noise * np.sqrt(fold)) < 1.4


def test_rays_through_cracks_arrive_at_the_sectors_own_azimuth():
    cracked = rt.HTI(2400 * GROWTH, 1300, 2300, -0.15, -0.15, 0.1, azimuth=70)
    ray = traced(cracked, OFFSET, AZIMUTH)
    found = inv.offsets_to_angles(
        reflection(ray.theta, ray.phi), OFFSET, TIME, cracked, THETA, AZIMUTH, SECTORS
    )
    assert np.nanmax(np.abs(found - reflection(THETA[:, None], SECTORS[:, None, None]))) < 4e-4


def test_each_gather_has_its_own_overburden_and_the_result_has_derivatives(recorded):
    both = SHALE.replace(epsilon=np.array([[0.2], [0.0]]))
    found = to_sectors(recorded, both)
    assert_allclose(found[0], to_sectors(recorded), 1e-9)
    assert_allclose(found[1], to_sectors(recorded, SHALE.replace(epsilon=0.0)), 1e-9)

    @jax.jit
    def offset_at_30(delta):
        shale = SHALE.replace(delta=delta)
        return inv.offsets_to_angles(OFFSET[:, None] + 0 * TIME, OFFSET, TIME, shale, 30)[-1]

    slope = (offset_at_30(0.1001) - offset_at_30(0.0999)) / 2e-4
    assert_allclose(jax.grad(offset_at_30)(0.1), slope, 1e-3)


def test_files_are_sectored_by_a_word_by_coordinates_or_by_file(tmp_path, recorded):
    def read(paths, **options):
        correct = ["transmission", "spreading"]
        return inv.read_gathers(paths, overburden=SHALE, theta=THETA, correct=correct, **options)

    def write(name, which=slice(None), scale=1, **options):
        words = {21: 7, 37: np.round(OFFSET[which] / scale), (109, "h"): 800, 233: AZIMUTH[which]}
        turn = np.radians(AZIMUTH[which])
        words |= {73: 5, 77: 9, 81: 5 + 1e8 * np.cos(turn), 85: 9 + 1e8 * np.sin(turn)}
        return write_traces(tmp_path / name, recorded[which], words, dt=0.02, **options)

    wanted, fold = (x.reshape(18, -1) for x in to_sectors(recorded, return_fold=True))
    by_word = read(write("a.sgy"), phi=SECTORS, header_bytes={"azimuth": 233})
    assert_allclose(by_word[0], wanted, 1e-5)
    assert np.array_equal(by_word.fold(0), fold)
    assert np.array_equal(by_word.phi, np.repeat(SECTORS, 3))
    part = by_word.select(time=(1.0, 1.1), theta=(15, 35))
    assert_allclose(part[0], wanted[by_word.theta > 15, 10:16], 2e-4)
    assert_allclose(read(tmp_path / "a.sgy", phi=SECTORS)[0], wanted, 1e-2)
    in_feet = write("feet.sgy", scale=0.3048, binary={(3255, "H"): 2})
    assert_allclose(read(in_feet, phi=SECTORS, header_bytes={"azimuth": 233})[0], wanted, 1e-2)
    with pytest.warns(UserWarning, match="sorted into six sectors"):
        assert_allclose(read(tmp_path / "a.sgy", header_bytes={"azimuth": 233})[0], wanted, 1e-5)
    sector = np.round(AZIMUTH / 30).astype(int) % 6
    paths = [write(f"{number}.sgy", sector == number) for number in range(6)][::-1]
    assert np.nanmax(np.abs(read(paths, phi=SECTORS[::-1])[0] - wanted)) < 0.01


def test_files_of_angle_gathers_may_each_be_a_sector(tmp_path):
    words = {21: 1, 37: THETA}
    paths = [write_traces(tmp_path / f"{i}.sgy", np.full((3, 9), i), words) for i in (1, 2)]
    gathers = inv.read_gathers(paths, phi=[90, 0])
    assert gathers[0][:, 0].tolist() == [2, 2, 2, 1, 1, 1]


def test_moveout_correction_stretches_a_wavelet_as_stated():
    rock = SHALE[0]
    slowness = np.sin(np.radians(40)) / rt.phase_velocity(rock, 40)
    offset = rt.ray_fan([rock] * 2, 4e4, slowness).offset[0]
    arrival = rt.rays(rock.replace(vp=np.full(82, 2400)), [4e4 - 96] + [2.4] * 80, offset).time
    phase = (np.pi * 30 * (arrival - arrival[40])) ** 2
    found = inv.stretch_wavelet(rt.ricker(30, 0.002, samples=61), 40, rock)
    middle = len(found) // 2 + np.arange(-40, 41)
    assert_allclose(found[middle], (1 - 2 * phase) * np.exp(-phase), atol=2e-3)


def test_a_fit_meets_each_interface_at_the_overburdens_slowness():
    bed, wavelet, theta = (
        np.abs(np.arange(60) - 30) < 4,
        rt.ricker(30, 0.004, samples=21),
        4 * THETA / 3,
    )
    logs, above = rt.VTI(2400 + 400 * bed, 1200, 2300, 0.2, 0.1 - 0.1 * bed), SHALE[0]
    slowness = np.sin(np.radians(theta)) / rt.phase_velocity(above, theta)
    spikes = rt.scattering_matrix(logs[:-1], logs[1:], slowness[:, None])[..., 0, 0].real
    observed = rt.extend.convolve(np.pad(spikes, ((0, 0), (1, 0))), wavelet)
    options = {"free": ["delta"], "sigma": 1e-4, "prior": {"delta": 0.1 * bed}}
    given = observed, logs.replace(delta=0.1), theta, wavelet
    assert_allclose(
        inv.fit_gather(*given, **options, overburden=above).medium.delta, logs.delta, atol=2e-3
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": 1000 * TIME}, "milliseconds"),
        ({"time": TIME[1:]}, "for each of the 23 times"),
        ({"offset": OFFSET[1:]}, "do not agree"),
        ({"overburden": SHALE[1:]}, "do not agree"),
        ({"overburden": rt.Isotropic(2.4, 1.2, 2.3)}, "in km/s"),
        ({"correct": ["divergence"]}, "unknown correction"),
        ({"width": -1}, "width"),
    ],
)
def test_mistakes(change, message):
    given = {"offset": OFFSET, "time": TIME, "overburden": SHALE, "theta": THETA}
    with pytest.raises(ValueError, match=message):
        inv.offsets_to_angles(np.zeros((240, 24)), **given | change)
