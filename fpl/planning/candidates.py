"""Values to try for a parameter that no precondition binds, as in a model that says only `goto(p)` gives `at(p)`."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

from fpl.logic import instructions
from fpl.logic.instructions import steps_in
from fpl.logic.memory import Memory
from fpl.logic.normalising import normalise
from fpl.logic.reach import reach_of
from fpl.logic.rules import Rule, relation
from fpl.logic.structure import is_data, key_of, show
from fpl.logic.terms import Var


@relation
def candidate(parameter: Any, value: Any) -> None:
    """The planner tries this value for the parameter."""


def values_for(parameter: Var, goals: Sequence[Any], memory: Memory) -> list[Any]:
    """The constants in every argument of a relation or a rule that these goals link to the parameter."""
    links: dict[Var, list[Any]] = {}
    for pair in _links(goals, memory):
        for one, other in pair, pair[::-1]:
            if type(one) is Var:
                links.setdefault(one, []).append(other)
    values: dict[Hashable, Any] = {}
    linked = [parameter]
    for each in linked:
        if type(each) is Var:
            linked += links.pop(each, ())
        elif is_data(each):
            values[key_of(each)] = each
    return sorted(values.values(), key=show)


def _links(goals: Sequence[Any], memory: Memory) -> Iterator[tuple[Any, Any]]:
    body = normalise(list(goals), None)
    reach = reach_of(body)
    heads = {each.identity: [*map(Var, each.parameters)] for each in reach.relations}
    for step in steps_in((*body, *(each for rule in reach.rules for clause in rule.clauses for each in clause.body))):
        if isinstance(step, instructions.Unify):
            yield step.left, step.right
        elif isinstance(step, instructions.Resolve):
            head = step.symbol.head if isinstance(step.symbol, Rule) else heads[step.symbol.identity]
            yield from zip(head, step.args, strict=True)
    for each in reach.relations:
        for fact in memory.facts(each):
            yield from zip(heads[each.identity], fact.args, strict=True)
