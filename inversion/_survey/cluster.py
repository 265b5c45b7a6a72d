"""Joining the processes of a run that spans machines."""

import re

import jax

# A process that has done its share waits this long for the slowest.
_PATIENCE_SECONDS = 14 * 24 * 3600


def join_cluster(
    coordinator: str | None,
    bind: str | None,
    processes: int | None,
    process_id: int | None,
    detect: bool,
) -> None:
    """Start `jax.distributed`, if any of its options is given.

    JAX's detection of a cluster can query cloud metadata services, so it runs only on request. The
    coordinator listens on its own address alone, unless `bind` names another.
    """
    given = (coordinator, processes, process_id)
    if not detect and None in given:
        if given == (None, None, None) and bind is None:
            return
        raise ValueError(
            "give all of --coordinator, --processes and --process-id, or --detect-cluster"
        )
    for address in (coordinator, bind):
        match = re.fullmatch(r"\S+:(\d{1,5})", address or "")
        if address is not None and not (match and 0 < int(match[1]) < 2**16):
            raise ValueError(f"{address!r} is not an address of the form HOST:PORT")
    if processes is not None and process_id is not None and not 0 <= process_id < processes:
        raise ValueError(f"--process-id must be from 0 to {processes - 1}, not {process_id}")
    # Gathers are independent, so no collective is needed, nor the port that one would open.
    jax.config.update("jax_cpu_collectives_implementation", None)
    # That service would swallow the SIGTERM with which a scheduler ends a job.
    jax.config.update("jax_enable_preemption_service", False)
    jax.distributed.initialize(
        coordinator,
        processes,
        process_id,
        cluster_detection_method=None if detect else "deactivate",
        coordinator_bind_address=bind or coordinator,
        shutdown_timeout_seconds=_PATIENCE_SECONDS,
    )
