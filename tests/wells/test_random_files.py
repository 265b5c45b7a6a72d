"""A known well, written in random datums, units and layouts, is read rightly or with a message."""

import warnings
from typing import NamedTuple

import numpy as np
import pytest

import inversion as inv

FOOT = 0.3048
TRIALS = 150
# The names of a vertical depth: its datum, and whether it grows downwards.
VERTICAL = {
    **dict.fromkeys(("TVD", "TVD below KB", "TVDRT", "True vertical depth"), ("rig", 1)),
    **dict.fromkeys(("TVDSS", "Depth below MSL", "TVD subsea", "Z"), ("sea", 1)),
    **dict.fromkeys(("Elevation", "Z ", "TVDSS ", "Height above sea level"), ("sea", -1)),
    **dict.fromkeys(("TVD below ground level", "TVD_GL"), ("ground", 1)),
    **dict.fromkeys(("TVD below mudline", "TVDBSF"), ("seabed", 1)),
    "TVDSRD": ("SRD", 1),
}


class Site(NamedTuple):
    """A hole that is vertical, builds along a circle, and then runs straight."""

    heights: dict[str, float]
    kickoff: float
    radius: float
    hold: float

    @classmethod
    def draw(cls, rng):
        is_land = rng.random() < 0.5
        floor = round(rng.uniform(5, 2500) if is_land else -rng.uniform(30, 1500))
        heights = {"rig": max(floor, 0) + rng.integers(6, 40), "sea": 0}
        heights |= {"ground" if is_land else "seabed": floor, "SRD": max(floor, 0) // 100 * 100}
        return cls(heights, 100.0 * rng.integers(2, 9), 600.0, rng.integers(0, 6) / 6)

    def inclination(self, md):
        return np.clip((md - self.kickoff) / self.radius, 0, self.hold)

    def tvd(self, md):
        angle = self.inclination(md)
        straight = np.maximum(md - self.kickoff - self.radius * angle, 0)
        return np.minimum(md, self.kickoff) + self.radius * np.sin(angle) + straight * np.cos(angle)

    def vertical_column(self, md, rng):
        name = rng.choice([name for name, (datum, _) in VERTICAL.items() if datum in self.heights])
        datum, sign = VERTICAL[name]
        return name.strip(), sign * (self.tvd(md) - self.heights["rig"] + self.heights[datum])

    def title(self, rng):
        words = {
            "rig": ["KB: {}", "RKB elevation = {} above MSL", "Elevation of rotary table: {}"],
            "ground": ["Ground elevation: {}", "GL {} AMSL"],
            "seabed": ["Water depth: {}", "Seabed {} below sea level"],
            "SRD": ["SRD: {}", "Seismic datum elevation {}"],
        }
        lines = ["Well 15/9-F-11 A, run 2"]
        for datum, forms in words.items():
            if datum in self.heights and rng.random() < 0.85:
                metres = abs(self.heights[datum])
                lines.append(
                    rng.choice(forms).format(rng.choice([f"{metres} m", f"{metres / FOOT:.3f} ft"]))
                )
        return list(rng.permutation(lines))


def write(path, rng, title, columns):
    """`columns` holds a name, a unit and values for each."""
    columns = [columns[i] for i in rng.permutation(len(columns))]
    delimiter, mark = rng.choice([",", ";", "\t", "|", "   "]), rng.choice(["", "# "])
    names = [name.replace(" ", "_") if delimiter == "   " else name for name, _, _ in columns]
    units = [unit or "-" for _, unit, _ in columns]
    header = [[f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]]
    header = header if rng.random() < 0.5 else [names, units]
    rows = np.column_stack([values for _, _, values in columns])[:: rng.choice([1, 1, -1])]
    body = "".join(delimiter.join(f"{value:.6f}" for value in row) + "\n" for row in rows)
    body = body.replace(".", ",") if delimiter == ";" else body
    head = [*(mark + line for line in title), *(delimiter.join(cells) for cells in header)]
    text = "".join(line + "\n" for line in head) + body
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_bytes(text.replace("\n", rng.choice(["\n", "\r\n"])).encode(encoding))


def length(name, metres, in_feet):
    return (name, "ft", metres / FOOT) if in_feet else (name, "m", metres)


def time(seconds, rng, names):
    name, factor = rng.choice(list(names)), rng.choice([1, -1])
    unit, size = [("s", 1), ("ms", 1e3)][rng.integers(2)]
    return name, unit, factor * size * seconds * names[name]


def is_right(found, datum, site, md):
    truth = site.tvd(md) - (site.heights["rig"] if datum == "sea" else 0)
    is_high = found.elevation is None or abs(found.elevation - site.heights["rig"]) < 0.01
    return is_high and np.allclose(found.tvd, truth, 0, 0.01)


def path_trial(path, rng):
    site, in_feet = Site.draw(rng), rng.random() < 0.5
    md = np.arange(0, 3001, 100.0)
    columns = [length(rng.choice(["MD", "Measured depth"]), md, in_feet)]
    if (form := rng.integers(3)) > 0:
        columns += [
            ("Incl", "deg", np.degrees(site.inclination(md))),
            ("Azimuth", "deg", 0 * md + 40),
        ]
    if form < 2:
        columns.append(length(*site.vertical_column(md, rng), in_feet))
    write(path, rng, site.title(rng), columns)
    survey, between = inv.read_deviation(path), md[1:] - 37
    is_near = np.allclose(
        survey.vertical_depth(between), site.tvd(between), 0, 0.01 if form else 0.5
    )
    return is_near and is_right(survey, "rig", site, md)


def checkshot_trial(path, rng):
    site, in_feet = Site.draw(rng), rng.random() < 0.5
    md = np.sort(rng.choice(np.arange(1600.0, 4000, 50), rng.integers(2, 12), replace=False))
    twt = 2 * site.tvd(md) / 2600
    names = {"TWT": 1, "Two-way time": 1, "OWT": 0.5, "One way time corrected": 0.5}
    columns = [length(*site.vertical_column(md, rng), in_feet), time(twt, rng, names)]
    write(path, rng, site.title(rng), columns + [length("MD", md, in_feet)] * rng.integers(2))
    shots = inv.read_checkshots(path)
    return np.allclose(shots.time, twt, 0, 1e-5) and is_right(shots, shots.datum, site, md)


def well_trial(path, rng):
    site, in_feet = Site.draw(rng), rng.random() < 0.5
    md = rng.integers(0, 3000) + np.arange(0, 200, 10.0)
    vp, rho = rng.uniform(2500, 3500, 20), rng.uniform(2200, 2500, 20)
    sonic = [
        ("Vp", "km/s", vp / 1e3),
        ("DTCO", "us/ft", 1e6 * FOOT / vp),
        ("P velocity", "m/s", vp),
    ]
    density = [("RHOB", "g/cc", rho / 1e3), ("Bulk density", "kg/m3", rho)]
    columns = [length("MD", md, in_feet), length(*site.vertical_column(md, rng), in_feet)]
    columns += [sonic[rng.integers(3)], density[rng.integers(2)], ("Vp std", "m/s", vp / 50)]
    write(path, rng, site.title(rng), columns)
    well = inv.read_well(path, optional=["vs"])
    has_logs = np.allclose([well.medium.vp, well.medium.rho, well.md], [vp, rho, md], 1e-5, 1e-5)
    return has_logs and is_right(well, well.datum, site, md)


def horizon_trial(path, rng):
    inline, crossline = np.mgrid[: rng.integers(1, 6), : rng.integers(2, 6)].reshape(2, -1)
    place = 512300.5 + 6412800.5j + np.exp(6j * rng.random()) * (25 * inline + 12.5j * crossline)
    twt = rng.uniform(0.3, 6) + 0.004 * rng.random(len(inline))
    twt = twt.round(3 if rng.random() < 0.5 else 5)
    known = {
        "inline": 990 + 3 * inline,
        "crossline": 200 + crossline,
        "x": place.real,
        "y": place.imag,
    }
    pairs = [["inline", "crossline"], ["x", "y"]]
    names = sum((pairs[i] for i in rng.permutation(2)[: rng.integers(1, 3)]), [])
    is_depth = rng.random() < 0.2
    if rng.random() < 0.5:
        columns = [(name, "", known[name]) for name in names]
        value = time(twt, rng, {"TWT": 1, "Z": 1, "Time": 1, "OWT": 0.5})
        value = (rng.choice(["Z", "Depth", "Top"]), "m", 1500 * twt) if is_depth else value
        write(path, rng, ["Top Heimdal"], [*columns, value, ("Amplitude", "", 900 + inline)])
    else:
        columns = [known[name] for name in names]
        columns.insert(rng.choice([2, len(columns)]), 1e3 * twt)
        title = (
            rng.choice(["Depth structure", "Z unit: ft", "Domain: depth"]) if is_depth else "Top A"
        )
        np.savetxt(path, np.column_stack(columns), "%.10g", header=title)
    horizon = inv.read_horizon(path)
    order = np.lexsort([getattr(horizon, name) for name in names[:2]])
    truth = np.lexsort([known[name] for name in names[:2]])
    same = (np.allclose(getattr(horizon, n)[order], known[n][truth], 0, 0.01) for n in names)
    return not is_depth and all(same) and np.allclose(horizon.time[order], twt[truth], 0, 1e-5)


@pytest.mark.parametrize("trial", [path_trial, checkshot_trial, well_trial, horizon_trial])
def test_the_right_values_or_a_message(tmp_path, trial):
    path, read = tmp_path / "file.txt", 0
    for seed in range(TRIALS):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                assert trial(path, np.random.default_rng(seed)), (seed, path.read_bytes())
                read += 1
            except (ValueError, UserWarning) as message:
                assert str(message).startswith(str(path)) and "; " in str(message), seed
    assert read > 0.7 * TRIALS  # Messages are for files that lack a height, or are in depth.


CLUTTER = [
    *("Well G-2", "Survey 2021 03 04", "12", "", "=========", "Page 1 of 3"),
    *("first column: depth MD (m)", "second column: one-way time (ms)", "MD TVD TWT OWT"),
    *("Depth and time of the shots", "Operator: Smith, Jones; rig 4", "KB 25 m, GL 12 m"),
    *("X: 512300.5 Y: 6412800.5", "512300.5, 6412800.5", "Tiefe Zeit Wert", "(ft) (s) (-)"),
    *("Domain: depth", "Units: furlongs", "2021-03-04 12:30", "Angle Amplitude", "1 2 3 4 5 6"),
    *('"An open quote', "Well\tA\tB", "time, amplitude", "a|b|c"),
]
# Without a header under them, these would be a row, or the names.
LIKE_A_TABLE = ["25.0 30.1 7", "Inline Xline Z"]
TABLES = {
    "checkshots": (
        lambda path, columns: (
            inv.read_checkshots(path, columns=columns, units={"depth": "m", "time": "ms"}).time
        ),
        {"md": [1000, 2000, 3000, 3500], "owt": [450, 800, 1100, 1250]},
        [0.9, 1.6, 2.2, 2.5],
    ),
    "path": (
        lambda path, columns: inv.read_deviation(path, columns=columns, units={"depth": "m"}).tvd,
        {"md": [0, 500, 1000, 1500], "tvd": [0, 500, 990, 1400]},
        [0, 500, 990, 1400],
    ),
    "logs": (
        lambda path, columns: (
            inv.read_well(
                path, curves=columns, units={"depth": "m", "vp": "m/s"}, optional=["vs", "rho"]
            ).medium.vp
        ),
        {"md": [1000, 1001, 1002, 1003], "vp": [3000, 3100, 3200, 3300]},
        [3000, 3100, 3200, 3300],
    ),
    "horizon": (
        lambda path, columns: inv.read_horizon(path, columns=columns, units={"time": "ms"}).time,
        {"inline": [1, 1, 2, 2], "crossline": [7, 8, 7, 8], "twt": [2100, 2101, 2102, 2103]},
        [2.1, 2.101, 2.102, 2.103],
    ),
    "wavelet": (
        lambda path, columns: inv.read_wavelet(path, 0.004, columns=columns, units={"time": "ms"}),
        {"time": [-8, -4, 0, 4, 8], "amplitude": [0.1, -0.5, 1, -0.4, 0.2]},
        [0.1, -0.5, 1, -0.4, 0.2],
    ),
    "picks": (
        lambda path, columns: inv.read_picks(path, columns=columns, units={"angle": "deg"}).theta,
        {"theta": [5, 15, 25, 35], "rpp": [0.1, 0.08, 0.05, 0.02]},
        [5, 15, 25, 35],
    ),
}


@pytest.mark.parametrize("kind", TABLES)
def test_columns_and_units_get_a_table_through_whatever_stands_above_it(tmp_path, kind):
    (read, table, expected), path, failures = TABLES[kind], tmp_path / "file.txt", []
    for seed in range(TRIALS):
        rng = np.random.default_rng(seed)
        delimiter, mark = rng.choice([",", ";", "\t", "  "]), rng.choice(["", "", "# "])
        keys = [*rng.permutation(list(table)), "spare"]
        names = [f"Spalte{letter}" for letter in "ABCD"[: len(keys)]]
        rows = np.column_stack([table.get(key, 0.5 + np.arange(len(expected))) for key in keys])
        clutter = CLUTTER + LIKE_A_TABLE * (has_header := rng.integers(2))
        lines = [mark + line for line in rng.choice(clutter, rng.integers(1, 5), replace=False)]
        lines += [delimiter.join(names)] * has_header
        lines += [delimiter.join(f"{value:g}" for value in row) for row in rows]
        path.write_text("\n".join(lines) + "\n")
        choices = names if has_header and rng.integers(2) else range(1, len(keys) + 1)
        with warnings.catch_warnings(action="ignore"):  # The clutter may be reported.
            try:
                found = read(path, dict(zip(keys[:-1], choices, strict=False)))
            except ValueError as error:
                found = error
        if np.shape(found) != np.shape(expected) or not np.allclose(found, expected):
            failures.append((lines[: -len(rows) + 1], choices, found))
    assert failures == []
