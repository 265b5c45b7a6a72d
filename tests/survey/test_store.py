import errno
import json
import shutil
from pathlib import Path

import jax
import numpy as np
import psutil
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv
import jaxrt as rt
from inversion._io.store.reading import Store
from inversion._io.store.writing import StoreWriter
from tests.gathers.segy_files import write_gathers, write_traces
from tests.survey.small import BACKGROUND, COUNT, THETA, TIME, WAVELET, background, invert

SAMPLES = Path(__file__).parent / "samples"
COUNTS = {"converged": COUNT - 3, "no_data": 1, "not_finite": 2}


@pytest.fixture(scope="module")
def finished(survey, tmp_path_factory):
    store = tmp_path_factory.mktemp("finished") / "result.zarr"
    assert invert(survey, store) == COUNTS
    return store


@pytest.fixture
def store(finished, tmp_path):
    return Path(shutil.copytree(finished, tmp_path / "result.zarr"))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_xarray_opens_what_fit_gather_gives(survey, finished, truth):
    result = xr.open_zarr(finished)
    data = inv.read_gathers(survey / "gathers.sgy", mute_zeros=True)[:]
    fit = inv.fit_gather(data, background(), THETA, WAVELET, sigma=0.002)
    assert_array_equal(result.vs, fit.parameters["vs"].astype("f4"))
    assert_array_equal(result.rho_std, fit.std["rho"].astype("f4"))
    assert_array_equal(result.status, fit.status)
    assert_array_equal(result.status[[2, 5, 7, 8]], [3, 4, 4, 0])
    assert_allclose(result.coverage[[0, 2, 8]], [1, 0, 2 / 3])
    assert np.nanstd(result.vp - truth[0]) < 0.7 * np.std(truth[0])
    assert_allclose(result.time, TIME)
    assert (result.vp.units, result.rho_std.units, result.time.units) == ("m/s", "kg/m3", "s")
    assert (result.format_version, result.settings["noise"]["sigma"]) == (2, 0.002)
    assert_allclose(result.wavelet, np.tile(WAVELET, (3, 1)))
    assert_array_equal(result.vs_background, background().vs)
    cube = result.vp.set_index(gather=["inline", "crossline"]).unstack()
    assert_array_equal(cube.sel(inline=11, crossline=21), result.vp[4])


@pytest.fixture
def written(monkeypatch):
    """The numbers of the gathers that are written."""
    write, numbers = StoreWriter.write, []
    monkeypatch.setattr(StoreWriter, "write", lambda *a: (numbers.extend(a[1]), write(*a)))
    return numbers


@pytest.mark.parametrize("lacking", ["vs", "status"])
def test_a_run_that_stops_within_a_batch_resumes(survey, finished, tmp_path, monkeypatch, lacking):
    write = StoreWriter.write

    def stop_in_third_batch(self, rows, arrays):
        write(self, rows, {n: x for n, x in arrays.items() if rows[0] != 10 or n != lacking})

    with monkeypatch.context() as patch, pytest.raises(KeyError):
        patch.setattr(StoreWriter, "write", stop_in_third_batch)
        invert(survey, tmp_path / "r.zarr")
    with pytest.raises(ValueError, match="gathers are still pending"):
        inv.export_segy(tmp_path / "r.zarr", tmp_path)
    assert invert(survey, tmp_path / "r.zarr", batch_size=7) == COUNTS
    assert contents(tmp_path / "r.zarr") == contents(finished)


@pytest.mark.parametrize("content", [None, b"", b"\0" * 64])
@pytest.mark.parametrize("chunk", ["vp/2.0", "rho_std/2.0", "misfit/2", "status/2", "inline/0"])
def test_a_lost_chunk_is_fitted_again(survey, finished, store, written, chunk, content):
    (store / chunk).unlink() if content is None else (store / chunk).write_bytes(content)
    with pytest.raises(ValueError, match="resume the inversion"):
        inv.export_segy(store, store.parent / "out")
    assert invert(survey, store) == COUNTS
    assert written == ([] if chunk == "inline/0" else list(range(10, 15)))
    assert contents(store) == contents(finished)


@pytest.mark.parametrize("chunk", ["vp/2.0", "misfit/2", "status/2"])
def test_no_changed_byte_of_a_chunk_goes_unnoticed(survey, finished, store, written, chunk):
    opened, whole, name = Store(store), (store / chunk).read_bytes(), chunk.split("/")[0]
    expected = opened.read(name, slice(10, 15))
    for place in range(0, len(whole), 1 + len(whole) // 60):
        (store / chunk).write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        if (found := opened.read(name, slice(10, 15))) is not None:
            assert_array_equal(found, expected)
    assert found is None
    assert invert(survey, store) == COUNTS
    assert (written, contents(store)) == (list(range(10, 15)), contents(finished))


def test_stores_are_put_in_place_by_the_rules_of_windows(survey, finished, store, monkeypatch):
    rename = Path.rename

    def as_on_windows(source, target):
        is_open = any(source in Path(file.path).parents for file in psutil.Process().open_files())
        if is_open or Path(target).exists():
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    (empty := store.with_name("empty")).mkdir()
    assert invert(survey, empty) == COUNTS
    invert(survey, store, sigma=0.004, overwrite=True)
    assert xr.open_zarr(store).settings["noise"]["sigma"] == 0.004


def test_a_full_disk_is_named_with_the_remedy(survey, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(StoreWriter, "write", fail)
    with pytest.raises(OSError, match="run again to resume.*r.zarr"):
        invert(survey, tmp_path / "r.zarr")


def test_an_export_keeps_the_units_of_the_coordinates(survey, tmp_path):
    data = inv.read_gathers(survey / "gathers.sgy")[:5]
    write_gathers(tmp_path / "gathers.sgy", data, THETA, binary={(3255, "H"): 2})
    invert(tmp_path, tmp_path / "r.zarr")
    with segyio.open(inv.export_segy(tmp_path / "r.zarr", tmp_path)[0], ignore_geometry=True) as f:
        assert [f.bin[3213], f.bin[3229], f.bin[3255], f.header[0][89]] == [1, 4, 2, 1]


@pytest.mark.parametrize("options", [{}, {"sigma": 0.004, "overwrite": True}])
def test_a_second_run_is_refused_while_the_first_lasts(
    survey, finished, tmp_path, monkeypatch, options
):
    write, store = StoreWriter.write, tmp_path / "r.zarr"

    def start_another(self, rows, arrays):
        with pytest.raises(ValueError, match="another run is writing"):
            invert(survey, store, **options)
        monkeypatch.undo()
        write(self, rows, arrays)

    monkeypatch.setattr(StoreWriter, "write", start_another)
    invert(survey, store)
    assert StoreWriter.write is write
    assert contents(store) == contents(finished)


def test_a_run_whose_store_is_replaced_stops(survey, finished, tmp_path, monkeypatch):
    write, store = StoreWriter.write, tmp_path / "r.zarr"

    def replace_store(*arguments):
        store.rename(tmp_path / "moved")
        shutil.copytree(finished, store)
        write(*arguments)

    monkeypatch.setattr(StoreWriter, "write", replace_store)
    with pytest.raises(ValueError, match="removed or replaced during this run"):
        invert(survey, store, sigma=0.004)
    assert contents(store) == contents(finished)


def test_corrected_coordinates_replace_the_old_ones(survey, finished, store):
    swapped = {"header_bytes": {"x": 185, "y": 181}}
    with pytest.raises(ValueError, match="other settings .*gathers.x"):
        invert(survey, store, swapped)
    invert(survey, store, swapped, overwrite=True)
    assert_array_equal(xr.open_zarr(store).x, xr.open_zarr(finished).y)


def test_derived_logs_and_the_residual(survey, tmp_path):
    invert(survey, tmp_path / "r.zarr", derived=["ip", "vp_vs"], residual=True)
    result = xr.open_zarr(tmp_path / "r.zarr").isel(gather=0)
    data = inv.read_gathers(survey / "gathers.sgy")[0]
    medium = rt.Isotropic(*(result[name].values for name in ("vp", "vs", "rho")))
    assert_allclose(result.residual, data - rt.synthetic_gather(medium, THETA, WAVELET), atol=1e-6)
    assert_allclose(result.ip, result.vp * result.rho, rtol=1e-6)
    fit = inv.fit_gather(data, background(), THETA, WAVELET, sigma=0.002)
    slope = np.stack([1 / medium.vs, -medium.vp / medium.vs**2, np.zeros(40)], axis=1)
    variance = np.einsum("ti,tij,tj->t", slope, fit.covariance, slope)
    assert_allclose(result.vp_vs_std, np.sqrt(variance), rtol=1e-5)
    assert (result.ip.units, result.vp_vs.units) == ("m/s * kg/m3", "1")
    assert "ip_std.sgy" in [path.name for path in inv.export_segy(tmp_path / "r.zarr", tmp_path)]


def test_a_rock_of_ones_own(survey, tmp_path):
    def rock(slope):
        class Sandstone(rt.Rock):
            porosity: jax.Array = rt.parameter(0.0, 0.4, typical=0.05)

            def medium(self):
                vp = 2900 - slope * (self.porosity - 0.2)
                return rt.Isotropic(vp, vp / 2, 2650 - 1650 * self.porosity)

        return {"background": Sandstone(np.full(40, 0.2)), "free": ["porosity"], "sigma": 0.02}

    options = rock(4000)
    assert invert(survey, tmp_path / "r.zarr", **options, derived="ip") == COUNTS
    result, data = xr.open_zarr(tmp_path / "r.zarr"), inv.read_gathers(survey / "gathers.sgy")[:2]
    fit = inv.fit_gather(data, theta=THETA, wavelet=WAVELET, **options)
    assert_allclose(result.porosity[:2], fit.medium.porosity, rtol=1e-6)
    assert np.ptp(fit.medium.porosity) > 0.03
    # At the background's porosity the two formulas agree.
    with pytest.raises(ValueError, match="other settings .*rock"):
        invert(survey, tmp_path / "r.zarr", **rock(5000), derived="ip")


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"sigma": 0.0021}, "noise.sigma"),
        ({"wavelet": 1.001 * WAVELET}, "wavelet"),
        ({"prior": {"vp": 300}}, "prior"),
        ({"free": ["vp", "vs"]}, "free"),
        ({"forward": lambda upper, lower, *angles: rt.exact(lower, upper, *angles)}, "forward"),
        ({"background": background().replace(vs=np.full(40, 1401))}, "background.vs"),
    ],
)
def test_other_settings_are_refused_by_name(survey, finished, store, change, name):
    with pytest.raises(ValueError, match=f"other settings .*{name}"):
        invert(survey, store, **change)
    assert contents(store) == contents(finished)


def test_moved_data_resume_but_changed_data_do_not(survey, store, tmp_path):
    raw = bytearray((survey / "gathers.sgy").read_bytes())
    (tmp_path / "gathers.sgy").write_bytes(raw)
    assert invert(tmp_path, store) == COUNTS
    raw[-50] ^= 1
    (tmp_path / "gathers.sgy").write_bytes(raw)
    with pytest.raises(ValueError, match="gathers.sha256"):
        invert(tmp_path, store)


def test_overwrite_replaces_a_store_and_nothing_else(survey, store, tmp_path):
    invert(survey, store, sigma=0.004, overwrite=True)
    assert_allclose(xr.open_zarr(store).sigma[0], 0.004)
    assert list(tmp_path.iterdir()) == [store]
    for precious in (tmp_path, survey / "model.toml"):
        with pytest.raises(ValueError, match="not a jaxrt survey"):
            invert(survey, precious, overwrite=True)
    assert list(tmp_path.iterdir()) == [store]


def test_a_newer_format_is_refused(survey, store):
    for name in (".zattrs", ".zmetadata"):
        text = json.dumps(json.loads((store / name).read_text()))
        (store / name).write_text(text.replace('"format_version": 2', '"format_version": 3'))
    with pytest.raises(ValueError, match="format version 3"):
        invert(survey, store, overwrite=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": rt.Isotropic(np.full(40, 3.0), 1.5, 2.3)}, "not in SI units"),
        ({"background": rt.Isotropic(np.full(30, 3e3), 1500, 2300)}, r"must be \(40,\)"),
        ({"sigma": np.ones(7)}, "does not broadcast"),
        ({"batch_size": 0}, "positive"),
    ],
)
def test_mistakes_leave_no_store(survey, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        invert(survey, tmp_path / "r.zarr", **options)
    assert not list(tmp_path.iterdir())


def test_volumes_are_matched_by_location_and_interpolated(survey, tmp_path):
    number = np.arange(COUNT)[:0:-1]  # Reversed, and without the first gather.
    traces = 2900.0 + 8 * number[:, None] + 2 * np.arange(30)
    traces[number == 3, 10] = -999.25
    words = {189: 10 + number // 3, 193: 20 + number % 3, (109, "h"): 1992}
    volume = inv.read_gathers(write_traces(tmp_path / "vp.sgy", traces, words, dt=0.008))
    invert(survey, tmp_path / "volume.zarr", volumes={"vp": volume})
    vp = 2902.0 + 8 * np.arange(COUNT)[:, None] + np.arange(40)
    vp[[0, 3]] = np.nan
    invert(survey, tmp_path / "array.zarr", background=rt.Isotropic(vp, *BACKGROUND[1:]))
    found, expected = (xr.open_zarr(tmp_path / f"{name}.zarr") for name in ("volume", "array"))
    assert_array_equal(found.status[:5], [4, 0, 3, 4, 0])
    assert_allclose(found.vp, expected.vp, rtol=1e-6)


def test_segy_export(finished, tmp_path):
    paths = inv.export_segy(finished, tmp_path / "out")
    assert [path.stem for path in paths] == ["vp", "vp_std", "vs", "vs_std", "rho", "rho_std"]
    result = xr.open_zarr(finished)
    with segyio.open(paths[3]) as file:
        assert b"format version 1" in file.text[0]
        assert_allclose(file.samples, 1e3 * TIME)
        assert_array_equal(file.ilines, np.arange(10, 18))
        assert_array_equal(file.attributes(233)[:], result.status)
        assert_array_equal(file.trace.raw[:], result.vs_std.where(result.status == 0, 0))
    volume = inv.read_gathers(paths[0])
    assert_array_equal(volume[:][:, 0], result.vp)
    assert_allclose(volume.locations["x"], result.x, rtol=1e-15)

    assert inv.export_segy(finished, tmp_path / "out") == paths
    paths[2].write_text("mine")
    with pytest.raises(FileExistsError, match="vs.sgy"):
        inv.export_segy(finished, tmp_path / "out")
    assert paths[2].read_text() == "mine"


def test_stored_samples_of_format_version_1_still_open(tmp_path):
    shutil.unpack_archive(SAMPLES / "survey-v1.zarr.zip", store := tmp_path / "survey.zarr")
    result = xr.open_zarr(store)
    assert (result.format, result.format_version) == ("jaxrt-survey", 1)
    assert_array_equal(result.status, [0, 3])
    assert_array_equal(result.crossline, [20, 21])
    assert_allclose([result.vp[0, 6], result.vp_std[0, 6]], [3266.5168, 81.42497], rtol=1e-6)
    stored = inv.read_gathers(SAMPLES / "export-v1.sgy")
    assert_array_equal(stored[:][:, 0], result.vp)
    assert_allclose(stored.time, result.time)
    shutil.copy(SAMPLES / "export-v1.sgy", tmp_path / "vp.sgy")  # It is known as this run's.
    exported, first = (
        np.fromfile(path, np.uint8)
        for path in (inv.export_segy(store, tmp_path)[0], SAMPLES / "export-v1.sgy")
    )
    is_set = ~np.isin(first, (0, *" ".encode("cp037")))
    assert_array_equal(exported[is_set], first[is_set])
    assert_array_equal(inv.read_gathers(tmp_path / "vp.sgy")[:], stored[:])


def test_stacks_are_aligned(survey, finished, tmp_path):
    data = inv.read_gathers(survey / "gathers.sgy")[:]
    data[:, 2] = np.roll(data[:, 2], 1, axis=-1)
    write_gathers(tmp_path / "gathers.sgy", data, THETA)
    errors = []
    for align in (0, 0.008):
        counts = invert(tmp_path, tmp_path / f"{align}.zarr", align=align)
        vs, expected = (xr.open_zarr(p).vs.values for p in (tmp_path / f"{align}.zarr", finished))
        errors.append(np.nanmedian(np.abs(vs - expected)))
    assert counts == COUNTS
    assert errors[1] < 0.4 * errors[0]


def test_an_approximation_that_biases_the_result_says_so(survey, tmp_path):
    with pytest.warns(UserWarning, match="differs from exact"):
        invert(survey, tmp_path / "r.zarr", forward=rt.shuey, sigma=0.0005)
