"""Finds the instances of a fluent with arguments, so that each runs from the moment that it could matter."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from fpl.errors import FplError
from fpl.fluents.inline import ROLE
from fpl.fluents.network import Network
from fpl.fluents.terms import FluentNode, Key, TracedCase
from fpl.logic.memory import Memory
from fpl.logic.queries import Prepared
from fpl.logic.rules import Predicate
from fpl.logic.structure import is_ground, subterms, variables_of
from fpl.logic.terms import EQUAL, Compound, Evaluated, Var


class Census:
    """Where one family's arguments come from: the conditions of its cases, and the inputs that it reads."""

    def __init__(self, family: FluentNode, network: Network) -> None:
        self.family = family
        sources = [family]
        for node in sources:
            passed = [each.node for each in network.reads[node] if each.passes_on(node)] + [node.operand]
            sources += (each for each in dict.fromkeys(passed) if each and each not in sources)
        self._inputs = [node for node in sources if node.kind == "input"]
        self._queries = [query for node in sources for case in network.cases(node) if (query := _naming(node, case))]

    def take(self, memory: Memory, inputs: Mapping[FluentNode, Any]) -> Iterator[Key]:
        found = [arguments for node in self._inputs for arguments in inputs.get(node, ())]
        for query in self._queries:
            # A rule may be able to test arguments but not to list them. Its instances start when they are first read.
            with contextlib.suppress(FplError):
                found += filter(is_ground, query.all(memory))
        return ((self.family, *arguments) for arguments in found)


def _naming(node: FluentNode, case: TracedCase) -> Prepared | None:
    """The fewest leading conditions that give values to all the parameters."""
    goals: list[Any] = []
    bound: set[Var] = set()
    for goal in case.goals:
        lists = isinstance(goal, Compound) and (isinstance(goal.symbol, Predicate) or goal.symbol is EQUAL)
        if lists and bound.issuperset(variables_of([each for each in subterms(goal) if isinstance(each, Evaluated)])):
            goals.append(goal)
            bound.update(variables_of(goal))
        if bound.issuperset(node.parameters):
            with contextlib.suppress(FplError):
                return Prepared(goals, (), node.parameters, case.site, ROLE)
            break
    return None
