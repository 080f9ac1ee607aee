"""A model is written as if its parameters had values. The planner must find them, so it may reorder the conditions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fpl.errors import Site
from fpl.logic import instructions
from fpl.logic.instructions import Body, occurrences, steps_in
from fpl.logic.normalising import normalise
from fpl.logic.rules import Rule
from fpl.logic.structure import variables_of
from fpl.logic.terms import Var


class Dataflow(NamedTuple):
    consumed: set[Var]  # Used while they had no value, in a way that having one could change.
    bound: set[Var]  # Those that surely have a value afterwards.


def ordered(
    goals: Sequence[Any],
    wanted: Sequence[Var],
    source: Callable[[Var], Any],
    site: Site | None,
    given: Collection[Var] = (),
) -> tuple[list[Any], set[Var]]:
    """The goals, such that none tests a wanted variable before it has a value; and the variables that they bind.

    `source` gives a further goal to bind a wanted variable, where none of the others does.
    """
    waiting = [(goal, normalise(goal, site)) for goal in goals]
    result: list[Any] = []
    bound = set(given)
    parameters = set(wanted)
    while waiting or not parameters <= bound:
        passed: set[Var] = set()  # The other variables get their values in the order written.
        for place, (goal, body) in enumerate(waiting):
            outcome, own = flow(body, bound), set(variables_of(goal)) - bound
            if not (outcome.consumed & parameters or (own - outcome.bound) & parameters or own & passed):
                result.append(waiting.pop(place)[0])
                bound = outcome.bound
                break
            passed |= own - parameters
        else:
            missing = [each for each in wanted if each not in bound]
            bindable = {each for _, body in waiting for each in flow(body, bound).bound}
            variable = next((each for each in missing if each not in bindable), missing[0])
            result.append(source(variable))
            bound = bound | {variable}
    return result, bound


def flow(body: Body, given: Collection[Var], within: frozenset[Rule] = frozenset()) -> Dataflow:
    consumed, bound = set[Var](), set(given)
    for step in body:
        free = set(occurrences((step,))) - bound
        match step:
            case instructions.Resolve(Rule() as rule, args) if rule not in within:
                known = tuple(bound.issuperset(variables_of(arg)) for arg in args)
                inner = _through(rule, known, within)
                for parameter, arg in zip(rule.head, args, strict=True):
                    consumed.update(free.intersection(variables_of(arg)) if parameter in inner.consumed else ())
                    bound.update(variables_of(arg) if parameter in inner.bound else ())
            case instructions.Resolve():
                bound |= free
            case instructions.Unify(left, right):
                if bound.issuperset(variables_of(left)) or bound.issuperset(variables_of(right)):
                    bound |= free
            case instructions.Either(branches):
                flows = [flow(branch, bound, within) for branch in branches]
                consumed.update(*(each.consumed for each in flows))
                bound |= free.intersection(*(each.bound for each in flows))
            case instructions.If(condition, then, otherwise):
                yes, no = flow(condition + then, bound, within), flow(otherwise, bound, within)
                consumed |= yes.consumed | no.consumed | free.intersection(occurrences(condition))
                bound = yes.bound if _fails(otherwise) else yes.bound & no.bound
            case instructions.Evaluate(result=result) | instructions.Collect(result=result) if result is not None:
                consumed |= free - {result}
                bound.add(result)
            case _:
                consumed |= free
    return Dataflow(consumed, bound)


@lru_cache(1024)
def _through(rule: Rule, known: tuple[bool, ...], within: frozenset[Rule]) -> Dataflow:
    given = {parameter for parameter, is_known in zip(rule.head, known, strict=True) if is_known}
    flows = [flow(clause.body, given, within | {rule}) for clause in rule.clauses]
    consumed = set(rule.head) - given if has_cut(rule) else set[Var]().union(*(each.consumed for each in flows))
    return Dataflow(consumed, set(rule.head).intersection(*(each.bound for each in flows)))


def _fails(body: Body) -> bool:
    return any(isinstance(step, instructions.Either) and not step.branches for step in body)


def has_cut(rule: Rule) -> bool:
    return any(isinstance(step, instructions.Cut) for clause in rule.clauses for step in steps_in(clause.body))
