"""A service is one area of the controller's work: the commands that it handles and the states that it reports."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from fpl.tables.executive import Executive
from pendant.controller.messages import Command
from pendant.controller.station import Station

Need = Callable[[Station], str]
"""Says why a command cannot be carried out now, or else gives an empty string."""

Handler = Callable[[Any], None]
F = TypeVar("F", bound=Callable[..., None])

_HANDLED: dict[Callable[..., None], tuple[type[Command], tuple[Need, ...]]] = {}


def handles(command: type[Command], *needs: Need) -> Callable[[F], F]:
    """The method gets each such command whose needs are met. It refuses one by raising FplError."""

    def mark(method: F) -> F:
        _HANDLED[method] = command, needs
        return method

    return mark


class Service:
    """Made afresh for each cell that is opened. All of its methods run on the main thread, between ticks."""

    def __init__(self, station: Station) -> None:
        self.station = station
        self.publish = station.outlet.publish
        station.on_load.append(self.loaded)
        station.on_start.append(self.started)

    def handlers(self) -> Iterator[tuple[type[Command], tuple[Need, ...], Handler]]:
        for name, method in vars(type(self)).items():
            if callable(method) and method in _HANDLED:
                yield *_HANDLED[method], getattr(self, name)

    def note(self, text: str) -> None:
        """Logs what the operator has done."""
        self.station.outlet.log("info", "operator", text)

    def note_fault(self, text: str) -> None:
        """Logs what has been made to go wrong on purpose."""
        self.station.outlet.log("info", "fault", text)

    def loaded(self) -> None:
        """A program has been loaded."""

    def started(self, run: Executive) -> None:
        """A run is about to take its first tick."""

    def update(self) -> None:
        """After each tick, whether or not anything runs."""

    def report(self) -> None:
        """After `update`, but only if a window or a recording wants to know."""

    def close(self) -> None:
        """The cell is about to be closed."""
