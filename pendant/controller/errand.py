"""Runs an `fpl` command in another process, where it can take its time and cannot hold up a tick."""

import os
import subprocess
import sys
from collections.abc import Callable, Sequence

from pendant.controller.station import Station

LONGEST = 120.0

Finished = subprocess.CompletedProcess[str]


class Errand:
    """One at a time: starting another gives up the one before, whose outcome is never delivered."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._process: subprocess.Popen[str] | None = None

    def start(self, arguments: Sequence[str], then: Callable[[Finished], None]) -> None:
        self.give_up()
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-m", "pendant.cli", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env={**os.environ, "PYTHONIOENCODING": "utf-8"},
        )

        def deliver(outcome: Finished) -> None:
            if self._process is process:
                then(outcome)

        self._station.in_background(lambda: _outcome(process), deliver)

    def give_up(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()


def _outcome(process: "subprocess.Popen[str]") -> Finished:
    try:
        out, err = process.communicate(timeout=LONGEST)
    except subprocess.TimeoutExpired:
        process.kill()
        process.communicate()
        return Finished(process.args, 1, "", f"It was given up after {LONGEST:g} s.")
    return Finished(process.args, process.returncode, out, err)
