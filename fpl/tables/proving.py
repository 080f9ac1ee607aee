"""`prove`: a query run as an action, so that proving a goal moves the robot, as in FProlog."""

import inspect
from collections.abc import Callable
from typing import Any

from fpl.errors import FplError
from fpl.logic import proving
from fpl.logic.normalising import normalise
from fpl.logic.reach import reach_of
from fpl.logic.terms import Term
from fpl.tables.actions import Action
from fpl.tables.calls import Call, brief
from fpl.tables.devices import needs_of
from fpl.tables.jobs import current


class _Prove(Action):
    quotes = True

    def claims_of(self, call: Call) -> tuple[str, ...]:
        """Every device that the proof might use, since it cannot wait for one half-way."""
        functions = reach_of(normalise(tuple(call.args), self.site)).functions
        return tuple(sorted({name for each in functions if each.acts for name in needs_of(each.python)} - {"memory"}))


@_Prove
async def prove(*goals: Any, memory: Any) -> Any:
    """Runs a query, calling its `acts=True` functions as they are reached. Gives the first answer, or raises."""

    async def perform(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        result = function(*args, **current().supply(needs_of(function)))
        return await result if inspect.isawaitable(result) and not isinstance(result, Term) else result

    answer = await proving.prove(goals, memory, perform)
    if answer is None:
        raise FplError(f"{', '.join(map(brief, goals))} has no proof")
    return answer
