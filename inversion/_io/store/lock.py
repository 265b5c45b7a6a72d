"""One run at a time in a store. The system frees a lock when its process ends, however it ends."""

import os
import warnings
from contextlib import ExitStack
from pathlib import Path

from inversion._extras import require

# Inside an array's folder, where readers of Zarr do not list what they find.
_FOLDER = "status"


class Claim:
    """The locks of one process on a store.

    The processes of a run hold one file each. A process that runs alone holds them all.
    """

    def __init__(self, store: Path, process: int | None, held: ExitStack) -> None:
        self._store = store
        self._own = store.absolute() / _FOLDER / f".lock-{process or 0}"
        others = [] if process is not None else self._own.parent.glob(".lock-*")
        locket = require("locket", "seismic")
        try:
            for path in {self._own, *others}:
                held.enter_context(locket.lock_file(str(path), timeout=0))
        except locket.LockError:
            raise ValueError(
                f"{store}: another run is writing to this store, or is suspended; end that run, "
                "or choose another path"
            ) from None
        except OSError as error:
            if not self._own.exists():
                raise
            warnings.warn(
                f"{store}: the file system has no locks ({error.strerror}); start no other run "
                "on this store",
                stacklevel=1,
            )
        self._identity = self._own.stat()

    def check(self) -> None:
        """Makes sure that the store is still this run's."""
        if not self._own.exists() or not os.path.samestat(self._identity, self._own.stat()):
            raise ValueError(
                f"{self._store}: the store was removed or replaced during this run; start again"
            )
