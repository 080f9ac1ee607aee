"""An order that has been worked out, and the carrying out of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from attrs import frozen

from fpl import CallFailed, Plan, achieve
from fpl.logic.terms import Compound
from fpl.tables.actions import Action
from fpl.tables.calls import Call
from fpl.tables.jobs import perform
from robots.orders.scheduler import ACTIONS, skill_for, spans, spans_in
from robots.pose import Pose

if TYPE_CHECKING:
    from robots.cell import Cell

_UNMOVED = 0.005


@frozen(eq=False, repr=False)
class Assignment:
    title: str
    goal: tuple[Compound, ...]
    plan: Plan
    places: Mapping[str, Pose]  # To be marked out first.
    in_the_way: Mapping[str, tuple[str, Pose]]
    never: Sequence[Any]
    general: str  # The solution, with kinds in place of parts.
    remember: Callable[[], None]

    @property
    def steps(self) -> list[Call]:
        """Calls of `pick` and `place`."""
        return [skill_for(step) for step in self.plan]

    @property
    def call(self) -> Call:
        return _CARRY_OUT(self)

    def __repr__(self) -> str:
        return self.title


async def carry_out(job: Assignment, *, cell: Cell) -> None:
    """Follows the very plan that the operator was shown, and plans anew only if that no longer serves."""
    for name, pose in job.places.items():
        cell.inventory.mark(name, pose)
    for name, (place, seen) in job.in_the_way.items():
        if cell.situation().parts.get(name, seen).distance(seen) < _UNMOVED:  # Start may come much later.
            cell.inventory.count_as_on(name, place)
    cell.memory.replace([spans], spans_in(job.goal))
    try:
        await perform(job.plan.table(), patience=0)
    except CallFailed:
        await achieve(job.goal, actions=ACTIONS, never=job.never)
    job.remember()


_CARRY_OUT = Action(carry_out, tries=1)
