"""How the benchmarks take and print their times.

On a busy machine set BENCH_CLOCK=cpu, which counts the time of all threads together.
"""

import os
import time

import jax

clock = time.process_time if os.environ.get("BENCH_CLOCK") == "cpu" else time.perf_counter
ROUNDS = 7
LEAST_SECONDS = 2  # A shared machine has slow spells that outlast a few quick rounds.


def timed(function, *arguments):
    start = clock()
    result = jax.block_until_ready(function(*arguments))
    return clock() - start, result


def measure(function, *arguments, rounds=ROUNDS):
    """The first call's time, the best of the later ones, and the result."""
    first, result = timed(function, *arguments)
    later = []
    while len(later) < rounds or sum(later) < LEAST_SECONDS:
        later.append(timed(function, *arguments)[0])
    return first, min(later), result


def report(what, value, unit, at_least=None, at_most=None):
    verdict = ""
    if at_least or at_most:
        is_met = value >= at_least if at_least else value <= at_most
        target = f"≥ {at_least}" if at_least else f"≤ {at_most}"
        verdict = f"target {target}: {'met' if is_met else 'MISSED'}"
    print(f"  {what:<52}{value:>10.4g} {unit:<4}{verdict}", flush=True)
