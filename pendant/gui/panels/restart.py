"""What was kept from before a restart, and the questions that it leaves."""

from functools import partial

from pendant.controller.commands import KeepIt, Locate, StartAfresh
from pendant.controller.events import Restart
from pendant.gui.banner import Banner
from pendant.gui.controls import button, column
from pendant.gui.desk import Desk
from pendant.gui.form import Form
from pendant.gui.panel import Panel

_AFRESH = "Every kept fact will be forgotten. Put the parts where the cell file has them, and empty the gripper."


class RestartPanel(Panel):
    title = "Restart"
    area = "top"
    follows_timeline = False

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._banner = Banner(self.guard(button("Start afresh…", self._afresh), StartAfresh))
        self.setLayout(column(self._banner))
        self.watch(self._show, Restart)

    def applies(self) -> bool:
        return self.desk.link.live and bool(self.state[Restart].summary or self.state[Restart].part)

    def _show(self, restart: Restart) -> None:
        answers = [button(choice, partial(self.desk.send, Locate(restart.part, choice))) for choice in restart.choices]
        for each in answers:
            each.setProperty("once", True)  # A double click must not answer the next question too.
        answers = answers or [button("Keep it", partial(self.desk.send, KeepIt()), "primary")]
        self._banner.ask(f"{restart.summary} {restart.question}".strip(), *answers)

    def _afresh(self) -> None:
        Form(self, "Start afresh", _AFRESH, {}, {"Forget everything": lambda: self.desk.send(StartAfresh())})
