"""Shows which feeders have run out, and takes the operator's word that one has been refilled."""

from pendant.controller import needs
from pendant.controller.commands import Refill
from pendant.controller.events import FeederInfo, Feeders
from pendant.controller.service import Service, handles
from pendant.controller.station import Station
from robots.skills import empty


class Feeding(Service):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._stocks: dict[str, int] = {}
        self._layout: object = None
        self._version: int | None = None

    @handles(Refill, needs.connected)
    def refill(self, command: Refill) -> None:
        self.station.cell.refill(command.feeder, command.count)
        self.note(f"{command.feeder} was refilled{f' to {command.count}' if command.count else ''}.")

    def report(self) -> None:
        layout, memory = self.station.cell.layout, self.station.cell.memory
        if layout is not self._layout:
            self._layout, self._version = layout, None
            self._stocks = {name: place.stock for name, place in layout.places.items() if place.stock is not None}
        if self._version != memory.version:
            self._version = memory.version
            stocks = self._stocks.items()
            self.publish(Feeders([FeederInfo(name, stock, memory.holds(empty(name))) for name, stock in stocks]))
