"""Queries that are traced, or searched in another order."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fpl.errors import FplError, call_site, suggest
from fpl.logic.deepening import Deepener
from fpl.logic.functions import InertTrail
from fpl.logic.interpreter import Activation, Interpreter, TraceEvent, checked
from fpl.logic.memory import Answer, Memory, answer
from fpl.logic.reach import reach_of
from fpl.logic.structure import variables_of
from fpl.logic.values import Refs

SEARCHES = ("depth", "deepening")


def interpreted(
    memory: Memory, goals: Sequence[Any], search: str, trace: Callable[[TraceEvent], object] | None
) -> Iterator[Answer]:
    if search not in SEARCHES:
        raise FplError(f"There is no search named {search!r}.", call_site(), suggest(search, SEARCHES))
    if trace is not None and not callable(trace):
        raise FplError("trace must be a function that takes each event.", call_site(), "Try trace=print.")
    body, here = checked(goals, call_site()), Activation(Refs())
    places = {variable: index for index, variable in enumerate(variables_of(goals))}
    terms = here.terms(places)
    if search == "depth":
        interpreter = Interpreter(memory, [], trace)
        return (answer(places, terms) for _ in interpreter.machine.run(interpreter.conjunction(body, here)))
    reach_of(body).refuse_effects("a search by deepening, which tries goals many times", call_site())
    deepener = Deepener(memory, InertTrail(), trace)

    def answers() -> Iterator[Answer]:
        for _ in deepener.machine.run(deepener.query(body, here, terms)):
            deepener.work = 0
            yield answer(places, terms)

    return answers()
