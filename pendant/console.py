"""The standard streams, which may be in Windows-1252 or ASCII."""

import io
import sys


def tolerate_any_text() -> None:
    """A name that the console cannot show is printed with escapes, and is no reason for a command or a run to fail."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
