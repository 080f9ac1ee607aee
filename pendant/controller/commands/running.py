"""Stopping, opening and running."""

from attrs import frozen

from pendant.controller.events import Mode
from pendant.controller.messages import Command, Moving


@frozen
class Stop(Command):
    """Brakes every arm at once, ends the run, and latches."""


@frozen
class Reset(Moving):
    """Clears the latch. Moves nothing."""


@frozen
class Heartbeat(Command):
    """The window is alive. A link sends this by itself."""


@frozen
class SetMode(Command):
    mode: Mode


@frozen
class SetSpeed(Command):
    fraction: float


@frozen
class Open(Command):
    """Opens a program (`file.py` or `file.py:name`), a cell file, or both. After a mistake, what was open stays."""

    program: str | None = None
    cell: str | None = None
    simulate: bool = False


@frozen
class Reload(Command):
    """Loads the program again, keeping memory. `source`, if given, is first saved as the text of `file`."""

    source: str | None = None
    file: str | None = None


@frozen
class Start(Moving):
    pass


@frozen
class Pause(Command):
    pass


@frozen
class Resume(Moving):
    pass


@frozen
class Answer(Command):
    number: int
    text: str


@frozen
class Locate(Command):
    """Answers the question about a part."""

    part: str
    choice: str


@frozen
class StartAfresh(Command):
    """Forgets everything that was kept."""


@frozen
class KeepIt(Command):
    """The operator has read what was kept."""


@frozen
class GiveOrder(Command):
    """An order, a definition or a fact; or the answer, while a word is being asked about. It moves nothing."""

    text: str


@frozen
class DropOrder(Command):
    """Start runs the program again."""


@frozen
class Refill(Moving):
    """Says that a feeder has `count` parts, or else its whole stock. A run that was waiting for one then goes on."""

    feeder: str
    count: int | None = None
