"""Keeps a second program out of a real cell. The system drops the lock however its holder ends."""

import contextlib
import sys
from pathlib import Path
from typing import BinaryIO

from fpl.errors import FplError, Site


class CellLock:
    """Locks the cell at `path` until `release`, or refuses if someone else has it."""

    def __init__(self, path: Path) -> None:
        cell = path.resolve()
        self._file: BinaryIO | None = None
        try:
            # Saving replaces the cell file, so the lock is on a neighbour, which stays: deleting it would be a race.
            file = cell.with_name(f".{cell.name}.lock").open("ab")
        except OSError:
            return  # A read-only folder. Each port is still opened exclusively.
        try:
            _lock(file)
        except (BlockingIOError, PermissionError):
            file.close()
            remedy = "Close the other pendant or run first, or work on the twin with --sim."
            raise FplError("another program has this cell open.", Site(str(path)), remedy) from None
        except OSError:
            pass  # A network drive that has no locks.
        self._file = file

    def release(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with file, contextlib.suppress(OSError):
                _unlock(file)


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(0)  # Windows locks a range of bytes, from here, whether or not they exist.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _unlock(file: BinaryIO) -> None:
    """Closing is enough elsewhere. Windows may take a while to drop the locks of a closed file."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)
