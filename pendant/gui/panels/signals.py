"""The cell's inputs and outputs."""

from functools import partial

from pendant.controller.commands import ForceSignal, SetSignal
from pendant.controller.events import SignalInfo, Signals
from pendant.gui.controls import button, column, row
from pendant.gui.desk import Desk
from pendant.gui.listing import Item, Listing
from pendant.gui.panel import Panel

_WORDS = {True: "on", False: "off", None: "no answer"}


class SignalsPanel(Panel):
    title = "Signals"
    area = "data"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.listing = Listing(_describe, "The cell file has no inputs or outputs.")
        setters = [
            self.guard(button(text, partial(self._set, value)), SetSignal, self._output_lacking)
            for text, value in (("Switch on", True), ("Switch off", False))
        ]
        forcers = [
            self.guard(button(text, partial(self._force, value)), ForceSignal, self._choice_lacking)
            for text, value in (("Force on", True), ("Force off", False), ("Unforce", None))
        ]
        self.setLayout(column(self.listing, row(*setters, *forcers), margin=10))
        self.watch(lambda signals: self.listing.show_values(signals.signals), Signals)

    def applies(self) -> bool:
        return bool(self.state[Signals].signals)

    def _choice_lacking(self) -> str:
        return "" if self.listing.value else "Choose a signal in the list."

    def _output_lacking(self) -> str:
        return self._choice_lacking() or ("" if self.listing.value.output else "An input cannot be switched.")

    def _set(self, value: bool) -> None:
        self.desk.send(SetSignal(self.listing.value.name, value))

    def _force(self, value: bool | None) -> None:
        self.desk.send(ForceSignal(self.listing.value.name, value))


def _describe(signal: SignalInfo) -> Item:
    text = f"{signal.name}: {_WORDS[signal.value]}{' (forced)' * signal.forced}"
    return Item(text, signal.source, "out" if signal.output else "in", lit=bool(signal.value), dim=signal.value is None)
