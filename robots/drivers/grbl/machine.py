"""What a board is set up to do, found by asking it."""

import math
import re
from collections.abc import Sequence

from attrs import frozen

from fpl.errors import FplError
from robots.drivers.grbl.lines import StatusReport, words
from robots.drivers.grbl.session import Session
from robots.drivers.wired import Conversation

Point = tuple[float, ...]

_WANTED = (13, 20, 22, 23, 32, 110, 111, 112, 120, 121, 122, 130, 131, 132)
_ENDLESS = ((-math.inf, math.inf),) * 3


@frozen(kw_only=True)
class MachineProfile:
    """In millimetres and seconds. The defaults serve while the board will not say."""

    unit: float = 1.0  # Millimetres in a report's unit.
    work_offset: Point = (0.0, 0.0, 0.0)  # In that unit.
    switches: bool = False
    laser: bool = False
    top_speed: float = math.inf  # Of the fastest axis.
    acceleration: float = math.inf  # Of the weakest.
    modes: frozenset[str] = frozenset()  # The words of `$G`.
    travel: tuple[tuple[float, float], ...] = _ENDLESS  # Each axis's ends, where the board does not guard them itself.

    def confined(self, target: Point, start: Point) -> Point:
        """The nearest point within the travel. An axis that starts well outside it has been given another origin."""
        return tuple(
            min(max(to, min(low, at)), max(high, at)) if low - 1 <= at <= high + 1 else to
            for to, at, (low, high) in zip(target, start, self.travel, strict=True)
        )

    def position(self, report: StatusReport) -> Point:
        offset = self.work_offset if report.in_work_frame else (0.0, 0.0, 0.0)
        return tuple((at + by) * self.unit for at, by in zip(report.position, offset, strict=True))


def survey(session: Session) -> Conversation[MachineProfile]:
    """Writes no setting: they are the owner's, and their memory wears."""
    settings: dict[int, float] = {}
    offset: list[Point] = []

    def read_settings() -> Conversation[object]:
        session.settings.clear()
        yield from session.command("$$", 3.0)
        settings.clear()
        settings.update({n: float(text) for n, text in session.settings.items() if n in _WANTED and _is_number(text)})
        return dict(settings) or None

    def read_feedback(command: str, *kinds: str) -> Conversation[object]:
        for kind in kinds:
            session.feedback.pop(kind, None)
        answer = yield from session.command(command)
        return answer and [session.feedback.get(kind) for kind in kinds]

    def read_offset() -> Conversation[object]:
        for _ in range(30):
            if (report := (yield from session.next_report(0.2))) and report.work_offset:
                offset[:] = [report.work_offset]
                return report.work_offset
        raise FplError("the board reports its work position but not its work offset.", remedy="Set $10=1.")

    yield from session.command("")  # Ends any half line, and on grblHAL an earlier error.
    yield from session.agreed("settings", read_settings)
    yield from session.agreed("modes", lambda: read_feedback("$G", "GC"))
    switches = bool(int(settings.get(22, 0)) & 1)
    if unguarded := switches and settings.get(20) == 0:
        yield from session.agreed("build options", lambda: read_feedback("$I", "VER", "OPT"))
    if session.report and session.report.in_work_frame:
        yield from session.agreed("work offset", read_offset)
    return MachineProfile(
        unit=25.4 if settings.get(13) else 1.0,
        work_offset=offset[0] if offset else (0.0, 0.0, 0.0),
        switches=switches,
        laser=settings.get(32) == 1,
        top_speed=max(_axes(settings, 110)) / 60,
        acceleration=min(_axes(settings, 120)),
        modes=words(session.feedback.get("GC", "")),
        travel=_travel(settings, session.feedback) if unguarded else _ENDLESS,
    )


def _travel(settings: dict[int, float], build: dict[str, str]) -> tuple[tuple[float, float], ...]:
    """Machine space is negative, unless homing sets zero (option Z) at a switch on the low end."""
    if "OPT" not in build or "FluidNC" in build.get("VER", ""):  # FluidNC has its range in a file of its own.
        return _ENDLESS
    positive = int(settings.get(23, 0)) if "Z" in build["OPT"] else 0
    return tuple((0, far) if positive >> axis & 1 else (-far, 0) for axis, far in enumerate(_axes(settings, 130)))


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,9}(\.\d*)?", text))


def _axes(settings: dict[int, float], first: int) -> Sequence[float]:
    return [settings.get(first + axis) or math.inf for axis in range(3)]
