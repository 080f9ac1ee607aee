"""Facts and fluents."""

from typing import Any

from attrs import Factory, frozen

from pendant.controller.messages import Event, State


@frozen
class Fact:
    """`data` is the codec's form. `numbers` are those in it, each under the name of its series."""

    id: int
    text: str
    data: Any
    numbers: dict[str, float]


@frozen
class Facts(Event):
    """Changes to memory; or, if `whole`, all of it."""

    added: list[Fact]
    removed: list[int]
    whole: bool = False


@frozen
class Marks(State):
    """The ids of facts that an action has frozen, and of those that are forced."""

    frozen: list[int] = Factory(list)
    forced: list[int] = Factory(list)


@frozen
class Fluents(State):
    """Each fluent's value as text, and the numbers among them by the name of their series."""

    texts: dict[str, str] = Factory(dict)
    numbers: dict[str, float] = Factory(dict)


@frozen
class Curves(State):
    """The fluents whose value is a list of numbers, to be drawn whole. None is a break in the line."""

    curves: dict[str, list[float | None]] = Factory(dict)
