"""A list of things that the controller keeps, such as breakpoints or faults, with the means to add and remove them."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtWidgets import QCompleter, QWidget

from pendant.controller.commands import SetBreakpoint, SetFault
from pendant.gui.controls import Dropdown, button, column, row, text_field
from pendant.gui.listing import Item, Listing
from pendant.gui.panel import Panel


class Roster(QWidget):
    """`kinds` gives, for each wording, the kind to `make` and an example of its text."""

    def __init__(
        self,
        panel: Panel,
        kinds: Mapping[str, tuple[str, str]],
        make: Callable[[Any, str], Any],
        command: type[SetBreakpoint | SetFault],
        describe: Callable[[Any], Item],
        empty: str,
    ) -> None:
        super().__init__()

        def add() -> None:
            if text := self.text.text().strip():
                panel.desk.send(command(make(kinds[self.kind.currentText()][0], text)))
                self.text.selectAll()  # Kept, to be mended if it is refused.

        self.kind, self.text = Dropdown("Kind", kinds), text_field(next(iter(kinds.values()))[1], add)
        self.kind.currentTextChanged.connect(lambda wording: self.text.setPlaceholderText(kinds[wording][1]))
        self.listing = Listing(describe, empty)
        remove = button("Remove", lambda: panel.desk.send(command(self.listing.value, on=False)))
        panel.guard(remove, command, lambda: "" if self.listing.value else "Choose one in the list.")
        adding = row(self.text, panel.guard(button("Add", add, "primary"), command))
        self.setLayout(column(self.kind, adding, self.listing, remove))

    def suggest(self, names: list[str]) -> None:
        self.text.setCompleter(QCompleter(names, self.text))
