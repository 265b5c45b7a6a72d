import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import inversion as inv

DEPTH = 1000 + 0.5 * np.arange(6)
VP = np.array([3000.0, 3100, 3200, 3150, 3400, 3300])
VS = np.array([1500.0, 1600, 1650, 1620, 1800, 1700])
RHO = np.array([2300.0, 2320, 2400, 2350, 2450, 2420])
SLOWNESS = {
    "DEPT.M": DEPTH,
    "DT.US/F": 304800 / VP,
    "DTS.US/F": 304800 / VS,
    "RHOB.G/C3": RHO / 1e3,
}


def las(curves, wrap=False):
    head = f"~V\nVERS. 2.0 :\nWRAP. {'YES' if wrap else 'NO'} :\n~W\nNULL. -999.25 :\n~C\n"
    head += "".join(f"{name} : température\n" for name in curves)
    rows = [[f"{value:.10g}" for value in row] for row in zip(*curves.values(), strict=True)]
    lines = [row[0] + ("\n" if wrap else " ") + " ".join(row[1:]) for row in rows]
    return head + "~A\n" + "\n".join(lines) + "\n"


def table(curves, delimiter=","):
    rows = [curves, *([f"{v:.10g}" for v in row] for row in zip(*curves.values(), strict=True))]
    return "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "well.dat").write_bytes(text.encode(encoding))
        return inv.read_well(tmp_path / "well.dat", **options)

    return read


def assert_is_the_well(well):
    assert_allclose(well.depth, DEPTH, rtol=1e-9)
    assert_allclose([well.medium.vp, well.medium.vs, well.medium.rho], [VP, VS, RHO], rtol=1e-9)


NAMED = {"Depth (m)": DEPTH, "Vp [km/s]": VP / 1e3, "Vs [km/s]": VS / 1e3, "rho (g/cc)": RHO / 1e3}
FORMS = {
    "slowness": las(SLOWNESS),
    "wrapped": las(SLOWNESS, wrap=True),
    "reversed": las({name: values[::-1] for name, values in SLOWNESS.items()}),
    "feet": las({"md.FT": DEPTH / 0.3048, "vp.ft/s": VP / 0.3048, "vs.m/s": VS, "den.K/M3": RHO}),
    "per metre": las({"DEPT.M": DEPTH, "DT4P.US/M": 1e6 / VP, "DT4S.US/M": 1e6 / VS, "RHOZ.": RHO}),
    "version 3": las(SLOWNESS)
    .replace("2.0 :", "3.0 :")
    .replace("~C", "~Log_Definition")
    .replace("~A", "~Core_Definition\nTOP.M :\n~Core_Data | Core_Definition\n5\n~Log_Data"),
    "csv": table(NAMED),
    "decimal commas": table(NAMED, ";").replace(".", ","),
    "columns": "# " + table({"depth_m": DEPTH, "vp": VP, "vs": VS, "rho": RHO / 1e3}, "  "),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_well(read, form, encoding):
    assert_is_the_well(read(FORMS[form].replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize("null", [-999.25, -999, -3278.379, 0, 9999, 1e30])
def test_nulls_become_nan_and_are_counted(read, null):
    curves = SLOWNESS | {"DTS.US/F": np.where(np.arange(6) % 3 == 1, null, 304800 / VS)}
    with pytest.warns(UserWarning, match=r"2 of 6 samples .* \(vp 0, vs 2, rho 0\)"):
        well = read(las(curves))
    assert_array_equal(np.flatnonzero(np.isnan(well.medium.vs)), [1, 4])
    assert_allclose(well.medium.vp, VP)


def test_a_sample_without_bulk_modulus_becomes_nan(read):
    with pytest.warns(UserWarning, match="1 of 6 samples"):
        well = read(table(NAMED | {"Vs [km/s]": np.append(VS[:5], 3200) / 1e3}))
    assert_array_equal(np.isnan(well.medium.vs), np.arange(6) == 5)


def test_a_contradicted_label_is_named_and_can_be_overruled(read):
    text = las(SLOWNESS).replace("DT.US/F", "DT.KM/S")
    with pytest.raises(ValueError, match=r"DT is labelled km/s.*us/ft"):
        read(text)
    assert_is_the_well(read(text, units={"vp": "us/ft"}))


def test_a_missing_shear_log_is_named(read):
    text = las(SLOWNESS).replace("DTS.", "MINE.")
    with pytest.raises(ValueError, match="no shear log"):
        read(text)
    assert_is_the_well(read(text, curves={"vs": "mine"}))
    assert np.isnan(read(text, curves={"vs": None}).medium.vs).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (las(SLOWNESS).replace(" 2.32\n", "\n"), "line 13: 3 values for 4 curves"),
        (las(SLOWNESS).split("~A")[0], "no ~A section"),
        (las(SLOWNESS).replace("DTS.US/F", "DTS.furlongs"), "not known"),
        (table(NAMED | {"Vp [km/s]": VS / 1e3, "Vs [km/s]": VP / 1e3}), "a name or unit is wrong"),
        (table(NAMED).replace("3.2,", "3.2x,"), "line 4"),
    ],
)
def test_damaged_files_are_refused_by_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_logs_in_time(read):
    well = read(table({"twt_ms": 2000 + 4 * np.arange(6), "vp_m_s": VP, "vs": VS, "rho": RHO}))
    assert well.depth is None
    assert_allclose(well.time, 2 + 0.004 * np.arange(6))


@pytest.mark.filterwarnings("ignore:.*missing or not physical")
@pytest.mark.parametrize(
    ("name", "first_row"),
    [
        ("volve_15_9-19.csv", (3500.0183, 304800 / 76.7292, 304800 / 157.1754, 2460.2)),
        ("volve_15_9-19.las", (3500.0183, 304800 / 76.7292, 304800 / 157.1754, 2460.2)),
        ("qsi_2.las", (2013.2528, 2294.7, 876.9, 1997.2)),
    ],
)
def test_public_wells(shared_data, name, first_row):
    well = inv.read_well(shared_data / "wells" / name)
    medium = well.medium
    assert_allclose([well.depth[0], medium.vp[0], medium.vs[0], medium.rho[0]], first_row, 1e-6)
    assert np.nanmin(medium.vs) > 500
    assert np.nanmin(medium.vp / medium.vs) > 1.16


def test_awkward_public_wells(shared_data):
    with pytest.warns(UserWarning, match="of 10012 samples"):
        boreas = inv.read_well(shared_data / "wells" / "boreas_1.las")
    assert boreas.medium.is_physical.sum() == 783
    with pytest.warns(UserWarning, match="missing or not physical"):
        alma = inv.read_well(shared_data / "wells" / "alma_3.las")
    assert 1.6 < np.nanmedian(alma.medium.vp / alma.medium.vs) < 2
    with pytest.raises(ValueError, match="labelled km/s"):
        inv.read_well(shared_data / "wells" / "qsi_5.las")
