"""From a survey's store to SEG-Y volumes."""

import hashlib
import json
import os
import re
from pathlib import Path

from inversion._data.locations import LOCATION_WORDS
from inversion._io.segy.layout import METRES, Units
from inversion._io.segy.stack import write_stack
from inversion._io.store.reading import Store

FORMAT_VERSION = 1

_STATUS_BYTE = 233


def export_segy(
    store: str | os.PathLike[str], folder: str | os.PathLike[str], *, overwrite: bool = False
) -> list[Path]:
    """Write each fitted or derived log of a finished survey, and its standard deviation, as SEG-Y.

    The files, such as vp.sgy and vp_std.sgy, are revision 1 with IEEE floats and one trace for
    each gather. Inline, crossline, CDP, x and y are at bytes 189, 193, 21, 181 and 185, and the
    status at 233. A gather that was not fitted is a trace of zeros, marked dead, and samples
    outside a window are zero. Each facies' probability is a file such as facies_1_sand.sgy, and
    with a monitor so are the changes and the time shift.

    Args:
        store: A store that `invert_survey` wrote.
        folder: Where to put the files. It is created if need be.
        overwrite: Replace files that are not an earlier export of the same run.

    Returns:
        The files.

    Examples:
        >>> made = inv.write_example("example", shape=(2, 4))
        >>> gathers = inv.read_gathers(made.stacks).select(time=(2.0, 2.156))
        >>> background = rt.Isotropic(np.full(40, 2900.0), 1400, 2300)
        >>> options = {"sigma": 150, "progress": False}
        >>> inv.invert_survey(gathers, "result.zarr", background, made.wavelet, **options)
        {'converged': 8}
        >>> [path.name for path in inv.export_segy("result.zarr", "volumes")[:2]]
        ['vp.sgy', 'vp_std.sgy']
    """
    source = Store(store)
    if pending := source.counts().get("pending"):
        raise ValueError(
            f"{store}: {pending} gathers are still pending; resume the inversion first"
        )
    has_axes = all(source.read(name) is not None for name in ("time", *LOCATION_WORDS))
    if not has_axes or any(map(source.is_damaged, source.batches())):
        raise ValueError(f"{store}: chunks are lost or damaged; resume the inversion to mend them")
    run = hashlib.sha256(json.dumps(source.record, sort_keys=True).encode()).hexdigest()
    names = [name + suffix for name in source.names for suffix in ("", "_std")]
    if "monitor" in source.record:
        changes = (name for name in source.results if name.endswith(("_change", "_change_std")))
        names += [*sorted(changes), "shift"]
    volumes: dict[str, tuple[str, tuple[int, ...]]] = {name: (name, ()) for name in names}
    for number, name in enumerate(source.arrays["facies"][:] if "facies" in source.record else ()):
        stem = f"facies_{number}_" + re.sub(r"[^A-Za-z0-9]+", "_", name)[:30]
        volumes[stem] = "facies_probability", (number,)
    paths = [Path(folder) / f"{stem}.sgy" for stem in volumes]
    for path in paths:
        if path.exists() and not overwrite:
            with path.open("rb") as file:
                if run not in file.read(3200).decode("cp037"):
                    raise FileExistsError(f"{path}: this exists; move it, or choose another folder")
    Path(folder).mkdir(parents=True, exist_ok=True)
    arrays, dt = source.arrays, source.attributes["sample_interval"]
    locations = {word: arrays[word][:] for word in LOCATION_WORDS}
    time, words = arrays["time"][:], {_STATUS_BYTE: source.status()}
    stated = source.attributes.get("segy_units")
    for (name, index), path in zip(volumes.values(), paths, strict=True):
        traces = (trace for batch in source.batches() for trace in arrays[name][batch, *index])
        text = _description(path.stem, arrays[name].attrs["units"], run)
        text += [] if stated else ["The gathers gave no unit for x and y, which is taken as m."]
        write_stack(path, traces, time, dt, locations, words, text, units=Units(*stated or METRES))
    return paths


def _description(name: str, unit: str, run: str) -> list[str]:
    return [
        f"jaxrt survey export, format version {FORMAT_VERSION}",
        f"{name} in {unit}, against two-way time",
        f"run {run}",
        "bytes: inline 189, crossline 193, CDP 21, x 181, y 185, delay 109",
        f"status at byte {_STATUS_BYTE}: 0 converged, 1 out of steps, 2 at a physical limit,",
        "3 no data, 4 corrupt. Traces with status 3 or 4 are zero and marked dead.",
    ]
