"""Sees when two alternatives cannot both hold, so that choosing the first leaves nothing to come back to."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

from fpl.logic.instructions import Body, Evaluate, Negate, Unify
from fpl.logic.matching import unify
from fpl.logic.structure import fold, key_of
from fpl.logic.terms import ORDERINGS, Operation, Var

MOST_COMPARED = 64
_MIRRORED = str.maketrans("<>", "><")

Guard = tuple[Hashable, Any]  # A pair of values and how they may compare, or a variable and the shape it must have.


def leaves_choice(branches: Sequence[Body], is_ground: Callable[[Any], bool]) -> list[bool]:
    """For each branch, whether a later one might hold as well."""
    if len(branches) > MOST_COMPARED:
        return [index < len(branches) - 1 for index in range(len(branches))]
    guards = [list(_guards(each, is_ground)) for each in branches]
    return [not all(_conflict(ours, later) for later in guards[index + 1 :]) for index, ours in enumerate(guards)]


def _guards(body: Body, is_ground: Callable[[Any], bool]) -> Iterator[Guard]:
    """What the leading tests ask of values that are already known."""
    for step in body:
        if isinstance(step, Unify):
            sides, outcomes = (step.left, step.right), "="
            for variable, pattern in (sides, sides[::-1]):
                if type(variable) is Var and is_ground(variable):
                    yield id(variable), fold(pattern, lambda leaf: ... if type(leaf) is Var else leaf)
        elif isinstance(step, Negate) and len(step.body) == 1 and isinstance(inner := step.body[0], Unify):
            sides, outcomes = (inner.left, inner.right), "<>"
        elif isinstance(step, Evaluate) and isinstance(step.source, Operation) and step.source.template:
            if step.result is not None or step.source.name not in ORDERINGS:
                continue
            sides, outcomes = (step.args[0], step.args[1]), step.source.name
        else:
            return
        if is_ground(sides):
            yield key_of(sides), outcomes
            yield key_of(sides[::-1]), outcomes.translate(_MIRRORED)


def _conflict(ours: list[Guard], theirs: list[Guard]) -> bool:
    return any(
        unify(asked, also) is None if type(subject) is int else set(asked).isdisjoint(also)
        for subject, asked in ours
        for other, also in theirs
        if subject == other
    )
