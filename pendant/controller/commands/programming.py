"""The programmer's view: asking, stepping, injecting faults, checking and exporting."""

from typing import Literal

from attrs import frozen

from pendant.controller.events import Breakpoint, Fault, Triple
from pendant.controller.messages import Command, Moving


@frozen
class Query(Command):
    """Answered by `Answers`. Capitalised names are variables: `on(X, "c"), ~clear(X)`."""

    text: str


@frozen
class Prove(Command):
    """Answered by `Proof`, which the window steps through."""

    text: str


@frozen
class Why(Command):
    """Answered by `Explanation`, which is a why-not for what does not hold. Give one of:

    `text`, a goal; `fact`, a fact's id; `frame` and `formula`, indices into `Tables.frames` and that table's formulas;
    or `frame` and `row`, for that row's action.
    """

    text: str | None = None
    fact: int | None = None
    frame: int | None = None
    formula: int | None = None
    row: int | None = None


@frozen
class Step(Moving):
    """Runs on, or starts the run, and breaks before the next action that qualifies.

    `action`: any. `over`: the first outside the call chosen by the table that is being stepped through.
    `out`: the first outside the innermost table. `kernel`: the first after any table's kernel has changed.
    """

    how: Literal["action", "over", "out", "kernel"] = "action"


@frozen
class SetBreakpoint(Command):
    breakpoint: Breakpoint
    on: bool = True


@frozen
class SetFault(Command):
    fault: Fault
    on: bool = True


@frozen
class DropPart(Command):
    pass


@frozen
class DragPart(Command):
    """Holds a simulated part's centre at `xyz`. With `drop`, sets it down on whatever is below."""

    name: str
    xyz: Triple
    drop: bool = True


@frozen
class ForceSignal(Command):
    """None lets it go."""

    name: str
    value: bool | None


@frozen
class Check(Command):
    """Runs `fpl check` in another process. Answered by `Findings`."""


@frozen
class PlayStory(Moving):
    """Plays the story of the finding with this index, in the simulator."""

    finding: int


@frozen
class Export(Command):
    """The open program, or else `order`. Without a `path` it is only shown. A relative path is beside the cell file."""

    language: str
    open_loop: bool = False
    model: str = ""
    order: str = ""
    path: str = ""
    overwrite: bool = False
    opening: float | None = None
    """How far the real hand opens, if that is less than the model's."""
