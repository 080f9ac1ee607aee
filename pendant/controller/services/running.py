"""Starts, pauses and resumes the run, sets its mode and speed, and passes on its events and questions."""

import math

from fpl import idle
from fpl.errors import FplError
from fpl.tables.events import Event
from fpl.tables.executive import Executive
from pendant.controller import needs
from pendant.controller.blame import is_users
from pendant.controller.commands import Answer, Pause, Resume, SetMode, SetSpeed, Start
from pendant.controller.events import Level, Question
from pendant.controller.service import Service, handles

SLOWEST = 0.01

_LEVELS: dict[str, Level] = {
    "raise": "warning",
    "timeout": "warning",
    "warning": "warning",
    "failed": "error",
    "stopped": "debug",
    "return": "debug",
}


class Running(Service):
    @handles(Start, needs.no_run, *needs.TO_RUN)
    def start(self, _: Start) -> None:
        self.station.start()

    @handles(Pause, needs.unpaused)
    def pause(self, _: Pause) -> None:
        assert self.station.run
        self.station.run.pause("Paused by the operator.")

    @handles(Resume, needs.paused, *needs.TO_RUN)
    def resume(self, _: Resume) -> None:
        self.station.resume()

    @handles(SetMode)
    def set_mode(self, command: SetMode) -> None:
        station = self.station
        if command.mode != station.mode:
            station.cancel_activities()
            if run := station.active_run:
                run.hold("The mode was changed.")
            for arm in station.cell.arms.values() if not run else ():
                arm.stop()
            station.mode = command.mode
            station.limit_speed()
            self.note(f"Switched to {command.mode} mode.")

    @handles(SetSpeed)
    def set_speed(self, command: SetSpeed) -> None:
        if math.isnan(command.fraction):
            raise FplError("the speed must be a number.")
        self.station.speed = min(1.0, max(SLOWEST, command.fraction))
        self.station.limit_speed()

    @handles(Answer)
    def answer(self, command: Answer) -> None:
        question = self.station.operator.question
        if question is None or question.id != command.number:
            raise FplError("that question is no longer being asked.")
        question.answer(command.text)

    def started(self, run: Executive) -> None:
        run.listen(self._log)

    def update(self) -> None:
        question = self.station.operator.question
        choices = [str(choice) for choice in question.choices] if question and question.choices else None
        self.publish(Question(question.id, question.text, choices) if question else Question())

    def _log(self, event: Event) -> None:
        if event.kind in ("status", "raise") and self._repeats_an_entry(event.text):
            return
        ended_badly = event.kind == "status" and str(event.detail).startswith(("stuck", "failed"))
        level = "error" if ended_badly else _LEVELS.get(event.kind, "info")
        site, program = event.site, self.station.program
        if site and program and level in ("warning", "error") and not is_users(site.file):
            site = program.site
        self.station.outlet.log(level, event.kind, _text(event), site)

    def _repeats_an_entry(self, text: str) -> bool:
        """A stop or a break has an entry of its own, and is then given as the reason for what follows from it."""
        log, latched = self.station.outlet.mirror.log, self.station.latch.reason
        reason = latched or (log[-1].text if log and log[-1].kind == "break" else "")
        return bool(reason) and text.endswith(f": {reason}")


def _text(event: Event) -> str:
    """What an `idle(...)` is waiting for is meant for the operator, as it stands."""
    if event.kind == "start" and event.call is not None and event.call.symbol.plain is idle:
        return str(event.call.keywords.get("reason") or event.text)
    return event.text
