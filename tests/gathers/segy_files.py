"""SEG-Y and SU files written byte by byte, without the libraries under test."""

import struct

import numpy as np


def write_traces(path, traces, words, *, dt=0.004, endian=">", su=False):
    """`words` maps a first byte, or (byte, struct code), to a value or one for each trace."""
    traces = np.asarray(traces, float)
    samples = traces.shape[1]
    words = {(115, "H"): samples, (117, "H"): round(dt * 1e6), **words}
    with open(path, "wb") as file:
        if not su:
            head = bytearray(b" " * 3200 + bytes(400))
            for byte, value in {3217: round(dt * 1e6), 3221: samples, 3225: 5}.items():
                struct.pack_into(endian + "H", head, byte - 1, value)
            file.write(head)
        for number, trace in enumerate(traces):
            header = bytearray(240)
            for word, values in words.items():
                byte, code = word if isinstance(word, tuple) else (word, "i")
                value = values if np.ndim(values) == 0 else values[number]
                value = float(value) if code == "f" else int(value)
                struct.pack_into(endian + code, header, byte - 1, value)
            file.write(header + trace.astype(endian + "f4").tobytes())
    return path


def write_gathers(path, gathers, theta, *, per_line=3, **options):
    """Gathers (count, angles, samples) on lines of `per_line`, from inline 10, crossline 20."""
    count, angles, samples = gathers.shape
    number = np.repeat(np.arange(count), angles)
    words = {
        37: np.tile(theta, count),
        189: 10 + number // per_line,
        193: 20 + number % per_line,
        181: 4_000_005 + 125 * number,
        185: 60_000_000,
        (71, "h"): -10,
        **options.pop("words", {}),
    }
    return write_traces(path, gathers.reshape(-1, samples), words, **options)
