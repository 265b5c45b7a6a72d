"""Lateral coupling by overlapping tiles, against one fit of the whole survey."""

import jax
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import inversion as inv
import jaxrt as rt
from inversion._fits.gathers import section
from inversion._io.store.writing import StoreWriter
from inversion._statistics.coupling import Coupling
from inversion._survey import tiles
from inversion._survey.tile_fit import TileFit
from tests.gathers.segy_files import write_gathers
from tests.survey.small import THETA, WAVELET, WINDOW, background, invert


@pytest.mark.parametrize("shape", [(1, 300), (12, 48)], ids=["line", "volume"])
def test_no_seam_shows(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(tiles, "_SIDES", {1: (100, 100), 2: (12, 12)})
    medium = inv.write_example(tmp_path, shape=shape).medium[..., WINDOW]
    data = np.array(rt.synthetic_gather(medium, THETA, WAVELET))
    data += 0.02 * np.random.default_rng(0).normal(size=data.shape)
    data[0, 17] = np.nan
    gathers = np.nan_to_num(data).reshape(-1, *data.shape[2:])
    write_gathers(tmp_path / "gathers.sgy", gathers, THETA, per_line=shape[1])
    fit, seen = TileFit.__call__, []
    monkeypatch.setattr(TileFit, "__call__", lambda *a: (seen.append(a[1].rows.size), fit(*a))[1])
    counts = invert(tmp_path, tmp_path / "r.zarr", sigma=0.02, lateral=True, batch_size=64)
    assert counts == {"converged": len(gathers) - 1, "no_data": 1}
    assert len(seen) > 2 and max(seen) < len(gathers)

    found = xr.open_zarr(tmp_path / "r.zarr").load()
    # A survey measures its coupling on one tile. That changes every trace a little, and is no seam.
    monkeypatch.setattr(
        section, "measure", lambda *_: Coupling.from_record(found.settings["lateral"])
    )
    options = {"theta": THETA, "wavelet": WAVELET, "sigma": 0.02}
    whole = inv.fit_section(data.squeeze(), background(), **options)
    difference = (found.vp.values - np.reshape(whole.medium.vp, (-1, 40))) / found.vp_std.values
    assert np.nanstd(difference) < 0.02 and np.nanmax(np.abs(difference)) < 0.2

    def error(vp):
        truth = np.reshape(medium.vp, (-1, 40))
        return np.nanstd(np.log(np.reshape(vp, (-1, 40)) / truth))

    alone = inv.fit_gather(data, background(), **options)
    assert error(found.vp.values) < 0.9 * error(alone.medium.vp)


def test_interiors_cover_any_survey_once():
    rng = np.random.default_rng(0)
    for _ in range(40):
        inline, crossline = np.nonzero(rng.random(rng.integers(1, 90, 2)) < rng.uniform(0.05, 1.5))
        if len(inline):
            words = {"inline": 7 + 4 * inline, "crossline": 2 * crossline, "cdp": 0 * inline}
            grid = tiles.grid_of(words)
            cut = list(tiles.overlapping_tiles(grid, rng.integers(0, 14, grid.ndim), 8000))
            assert_array_equal(np.sort(np.concatenate([t.kept for t in cut])), range(len(inline)))
            assert len({tile.rows.shape for tile in cut}) == 1


def test_each_chunk_of_a_coupled_survey_has_one_writer(survey, tmp_path, monkeypatch):
    options = {"lateral": 2.0, "sigma": 0.02}
    invert(survey, tmp_path / "alone.zarr", **options)
    write, chunks = StoreWriter.write, [set(), set()]

    def record(writer, rows, arrays):
        chunks[jax.process_index()].update(rows // 5)
        write(writer, rows, arrays)

    monkeypatch.setattr(StoreWriter, "write", record)
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    for process in (1, 0):
        monkeypatch.setattr(jax, "process_index", lambda process=process: process)
        invert(survey, tmp_path / "shared.zarr", **options)
    assert chunks == [{0, 1}, {2, 3, 4}]
    xr.testing.assert_equal(*(xr.open_zarr(tmp_path / f"{n}.zarr") for n in ("alone", "shared")))
