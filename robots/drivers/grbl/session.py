"""Talking to a GRBL board: one line unanswered at a time, and a status report ten times a second."""

import math
from collections.abc import Callable

from fpl.errors import FplError
from robots.drivers.grbl import lines
from robots.drivers.grbl.lines import Ack, Alarm, Feedback, Greeting, Setting, StatusReport
from robots.drivers.link import ByteLink
from robots.drivers.wired import Conversation

REPORT_PERIOD = 0.1
_LONGEST_LINE = 1024


class Session:
    """What the board has said. `report` is the latest, and `reports` counts them.

    `unanswered` counts the requests for one since: a measure of silence that a pause in this program cannot upset.

    `upset` is the first alarm or reset since it was cleared. After one, no `ok` means anything.
    """

    def __init__(self, link: ByteLink, clock: Callable[[], float]) -> None:
        self.report: StatusReport | None = None
        self.reports = self.unanswered = 0
        self.upset: Alarm | Greeting | None = None
        self.answer: Ack | None = None
        self.settings: dict[int, str] = {}
        self.feedback: dict[str, str] = {}
        self._asked_at = -math.inf
        self.cancel_due = False  # A jog cancel goes out at the next chance.
        self._link, self._clock = link, clock
        self._partial = b""

    def write(self, data: bytes) -> None:
        self._link.write(data, self._clock())

    def send(self, line: str) -> None:
        self.answer = None
        self.write(f"{line}\n".encode())

    def listen(self, *, asking: bool = True) -> None:
        if self.cancel_due:
            self.cancel_due = False
            self.write(lines.JOG_CANCEL)
        now = self._clock()
        *whole, partial = (self._partial + self._link.read(now)).split(b"\n")
        self._partial = partial[-_LONGEST_LINE:]
        for line in map(lines.parse, whole):
            match line:
                case StatusReport():
                    self.report, self.reports, self.unanswered = line, self.reports + 1, 0
                case Ack():
                    self.answer = line
                case Alarm() | Greeting():
                    self.upset = self.upset or line
                case Setting():
                    self.settings[line.number] = line.value
                case Feedback():
                    self.feedback[line.kind] = line.text
        if asking and now >= self._asked_at + REPORT_PERIOD - 1e-6:
            self._asked_at, self.unanswered = now, self.unanswered + 1
            self.write(lines.STATUS)

    def wait(self, until: Callable[[], object], seconds: float, *, asking: bool = True) -> Conversation[bool]:
        deadline = self._clock() + seconds
        while not until() and self._clock() < deadline:
            yield
            self.listen(asking=asking)
        return bool(until())

    def next_report(self, seconds: float) -> Conversation[StatusReport | None]:
        count = self.reports
        return self.report if (yield from self.wait(lambda: self.reports > count, seconds)) else None

    def keep_still(self) -> Conversation[StatusReport | None]:
        """Waits for a report, and stops any motion that it shows."""
        report = yield from self.next_report(2 * REPORT_PERIOD)
        if report and report.state in ("Jog", "Run"):
            self.write(lines.JOG_CANCEL if report.state == "Jog" else lines.HOLD)
        return report

    def settled_report(self, seconds: float) -> Conversation[StatusReport | None]:
        """Stops any motion, and waits until two reports in a row agree."""
        deadline, last = self._clock() + seconds, None
        while self._clock() < deadline:
            if report := (yield from self.keep_still()):
                if report[:3] == last and report.state not in ("Jog", "Run", "Home", "Starting"):
                    return report
                last = report[:3]
        return None

    def command(self, line: str, seconds: float = 1.0) -> Conversation[Ack | None]:
        self.send(line)
        yield from self.wait(lambda: self.answer, seconds)
        return self.answer

    def agreed(self, what: str, read: Callable[[], Conversation[object]]) -> Conversation[None]:
        """With no checksum, a reading is believed when it comes twice running. None is no reading."""
        last = None
        for _ in range(10):
            reading = yield from read()
            if reading is not None and reading == last:
                return
            last = reading
        raise FplError(f"cannot read the board's {what}.", remedy="Check the cable for noise, then reconnect.")
