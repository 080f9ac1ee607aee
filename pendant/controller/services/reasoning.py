"""Puts reasons in the recording, so that why can be asked of it without the program."""

import contextlib
from collections.abc import Hashable

from fpl.logic.queries import Prepared
from fpl.logic.structure import key_of
from fpl.tables import views
from pendant.controller.events import Reason, Reasons, Tables
from pendant.controller.reasons import reason_for
from pendant.controller.service import Service
from pendant.controller.station import Station

PERIOD = 1.0
SOONEST = 0.2
AT_ONCE = 20
LINES = 30


class ReasonReport(Service):
    """False formulas come first. One that calls Python is left out: nobody has asked for it to be called again."""

    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._known: dict[tuple[int, int], tuple[Hashable, Reason]] = {}
        self._seen: Tables | None = None
        self._last = -PERIOD

    def report(self) -> None:
        run, tables = self.station.run, self.station.outlet.mirror[Tables]
        if run is None or run is not self.station.viewed or (run.ended and tables is self._seen):
            return
        now = self.station.cell.clock.time
        if not run.ended and now - self._last < (PERIOD if tables is self._seen else SOONEST):
            return
        self._last, self._seen = now, tables
        before, self._known, allowance = self._known, {}, AT_ONCE
        cells = [(truth, frame.id, index) for frame in tables.frames for index, truth in enumerate(frame.truth)]
        for _, frame, index in sorted(cell for cell in cells if cell[0] is not None)[: 5 * AT_ONCE]:
            with contextlib.suppress(Exception):  # A formula that cannot be asked by itself has no reason.
                formula = views.formula(run, frame, index)
                reach = Prepared([formula]).reach
                state = key_of(formula), frozenset((each, run.memory.version_of(each)) for each in reach.relations)
                known = before.get((frame, index))
                if known and known[0] == state:
                    self._known[frame, index] = known
                elif allowance and not reach.volatile:
                    allowance -= 1
                    self._known[frame, index] = state, reason_for([formula], run.memory, lines=LINES)
        frames: dict[int, dict[int, Reason]] = {}
        for (frame, index), (_, reason) in self._known.items():
            frames.setdefault(frame, {})[index] = reason
        self.publish(Reasons(frames))
