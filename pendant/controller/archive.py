"""The pendant's own folder, and the recordings in it, which keep within their share of the disk."""

import contextlib
import os
import time
from pathlib import Path

FILE_BYTES = 200_000_000
FILE_SECONDS = 7200.0
FOLDER_BYTES = 1_000_000_000
FOLDER_FILES = 500


def home_folder() -> Path:
    """Where the pendant keeps what belongs to no one cell."""
    return Path(os.environ.get("FPL_HOME") or Path.home() / ".fpl")


def is_full(size: int, seconds: float) -> bool:
    """Whether a run should go on in another file."""
    return size > FILE_BYTES or seconds > FILE_SECONDS


def next_file(folder: Path) -> Path:
    """A name for a new recording, once the oldest have made room for it. Other files are left alone."""
    folder.mkdir(parents=True, exist_ok=True)
    room = FOLDER_BYTES - FILE_BYTES
    for count, file in enumerate(sorted(folder.glob("run-????????-??????-*.mcap"), reverse=True), 1):
        with contextlib.suppress(OSError):  # Windows will not delete a file that is open.
            room -= file.stat().st_size
            if room < 0 or count >= FOLDER_FILES:
                file.unlink()
    seconds, rest = divmod(time.time_ns(), 10**9)
    stem = f"run-{time.strftime('%Y%m%d-%H%M%S', time.localtime(seconds))}"
    while (path := folder / f"{stem}-{rest:09}.mcap").exists():  # Windows's clock stands still for up to 16 ms.
        rest += 1
    return path
