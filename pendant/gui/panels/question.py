"""What the program, or homing, asks the operator."""

from functools import partial

from PySide6.QtWidgets import QPushButton, QWidget

from pendant.controller.commands import Answer
from pendant.controller.events import Question
from pendant.gui.banner import Banner
from pendant.gui.controls import Dropdown, button, column, text_field
from pendant.gui.desk import Desk
from pendant.gui.panel import Panel

_BUTTONS_FIT = 50  # Characters of choices, beyond which they go in a list.


class QuestionPanel(Panel):
    title = "Question"
    area = "top"
    follows_timeline = False

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._banner = Banner()
        self.text = self._banner.text
        self.setLayout(column(self._banner))
        self.watch(self._ask, Question)

    def applies(self) -> bool:
        return self.desk.link.live and bool(self.state[Question].number)

    def _ask(self, question: Question) -> None:
        def answer(text: str) -> None:
            self.desk.send(Answer(question.number, text))

        controls: list[QWidget]
        if not question.choices:
            typed = text_field("Your answer", lambda: answer(typed.text()))
            typed.setMinimumWidth(320)
            controls = [typed, button("Answer", lambda: answer(typed.text()), "primary")]
        elif sum(len(choice) + 4 for choice in question.choices) <= _BUTTONS_FIT:
            controls = [button(choice, partial(answer, choice)) for choice in question.choices]
        else:
            listed = Dropdown("Your answer", question.choices)
            listed.setMinimumWidth(320)
            controls = [listed, button("Answer", lambda: answer(listed.currentText()), "primary")]
        for control in controls:
            control.setProperty("once", isinstance(control, QPushButton))
            control.setMinimumWidth(max(80, control.minimumWidth(), control.sizeHint().width()))
        self._banner.ask(question.text, *controls)
