"""What someone at a terminal is asked outside any action: about a restart, and whether to resume."""

from collections.abc import Callable, Iterable

from fpl.errors import FplError
from fpl.tables.operator import Question, default_operator
from pendant.controller.commands import Locate, Resume, StartAfresh
from pendant.controller.controller import Controller


class Prompter:
    """Piped answers are left for the program's own questions. `make_way` clears the screen for one of these."""

    def __init__(self, controller: Controller, make_way: Callable[[], object]) -> None:
        self._controller, self._make_way = controller, make_way
        self._operator = default_operator()
        self._resuming: Question | None = None

    def settle_restart(self, afresh: bool) -> None:
        kept = self._controller.station.cell.kept
        if afresh or (
            kept.summary and self._ask("Go on from there, or start afresh?", ["go on", "afresh"]) == "afresh"
        ):
            self._controller.carry_out(StartAfresh())
        for doubt in kept.doubts:
            if choice := self._ask(doubt.text, doubt.choices):
                self._controller.carry_out(Locate(doubt.part, choice))

    def offer_resume(self) -> None:
        """With nobody there, a paused run stays paused."""
        station = self._controller.station
        if not station.run or station.run.status != "paused" or station.resuming:
            return
        if self._resuming is None:
            self._make_way()
            self._resuming = self._operator.put("The run is paused.", ["resume"])
        elif not self._resuming.open and _answer(self._resuming):
            self._resuming = None
            self._controller.carry_out(Resume())

    def _ask(self, text: str, choices: Iterable[str]) -> str | None:
        controller = self._controller
        self._make_way()
        question = None if controller.latch.reason else self._operator.put(text, choices)
        with controller.station.cell.clock.at_real_speed():
            while question and question.open and not controller.latch.reason:
                controller.turn()
        if question is None or question.open:
            return None
        if (answer := _answer(question)) is None:  # Whoever ends the input has not said that the arm may move.
            controller.stop("The question was not answered.")
        return answer


def _answer(question: Question) -> str | None:
    try:
        return str(question.reply.result())
    except FplError:  # The input has ended.
        return None
