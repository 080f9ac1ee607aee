"""The feeders that can run out, and saying that one has been refilled."""

from pendant.controller.commands import Refill
from pendant.controller.events import FeederInfo, Feeders
from pendant.gui.controls import NumberField, button, column, row
from pendant.gui.desk import Desk
from pendant.gui.form import Form, count_in
from pendant.gui.listing import Item, Listing
from pendant.gui.panel import Panel

_STAND_CLEAR = "Stand clear first: a run that is waiting for these parts goes on at once."


class FeedersPanel(Panel):
    title = "Feeders"
    area = "data"

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self.listing = Listing(_describe, "")
        refill = button("Refill…", self._refill, "primary")
        self.guard(refill, Refill, lambda: "" if self.listing.value else "Choose a feeder in the list.")
        self.setLayout(column(self.listing, row(refill), margin=10))
        self.watch(lambda feeders: self.listing.show_values(feeders.feeders), Feeders)

    def applies(self) -> bool:
        return bool(self.state[Feeders].feeders)

    def _refill(self) -> None:
        feeder = self.listing.value
        count = NumberField("Parts", feeder.stock)
        count.selectAll()
        answers = {"It is refilled": lambda: self.desk.send(Refill(feeder.name, count_in(count)))}
        Form(self, f"Refill {feeder.name}", _STAND_CLEAR, {"Parts in it now": count}, answers)


def _describe(feeder: FeederInfo) -> Item:
    text = f"{feeder.name}: {'empty' if feeder.empty else 'has parts'}"
    return Item(text, f"{feeder.stock} when full", lit=feeder.empty)
