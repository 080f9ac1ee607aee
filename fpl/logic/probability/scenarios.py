"""Bindings that hold in some worlds, and how few of them need be told apart."""

import enum
from collections.abc import Hashable, Iterable
from functools import reduce
from typing import Any, NamedTuple

from fpl.logic.matching import unify
from fpl.logic.probability.diagram import ALWAYS, NEVER, Worlds
from fpl.logic.structure import Bindings, key_of, substitute, variables_of
from fpl.logic.terms import Var

Answers = list[tuple[tuple[Any, ...], int]]  # Values, and the worlds where they are an answer.


class Need(enum.Enum):
    """What can be seen of the answers in one world, and so which of them may be merged."""

    ANY = "only which there are"
    FIRST = "their order too, for a cut or a condition"
    EVERY = "their repeats too, for findall"


class Scenario(NamedTuple):
    bindings: Bindings
    worlds: int


def renamed(term: Any) -> Any:
    """A copy with new variables."""
    free = variables_of(term)
    return substitute(term, {each: Var("_") for each in free}) if free else term


def matching(bindings: Bindings, pattern: tuple[Any, ...], answers: Answers) -> list[Scenario]:
    """The bindings, extended by each answer that fits."""
    return [
        Scenario(each, where) for values, where in answers if (each := unify(pattern, values, bindings)) is not None
    ]


class Scenarios:
    """Operations on lists of scenarios, which are in the order that a search would find them."""

    def __init__(self, worlds: Worlds) -> None:
        self._worlds = worlds
        self._standard: list[Var] = []

    def standard(self, term: Any) -> Any:
        """A copy that is the same for all terms that differ only in the names of their variables."""
        free = variables_of(term)
        self._standard += [Var("_") for _ in range(len(free) - len(self._standard))]
        return substitute(term, dict(zip(free, self._standard, strict=False))) if free else term

    def union(self, scenarios: Iterable[Scenario]) -> int:
        return reduce(self._worlds.either, (worlds for _, worlds in scenarios), NEVER)

    def merged(self, scenarios: list[Scenario], live: frozenset[Var], need: Need) -> list[Scenario]:
        """Forgets the variables that are done with, and joins the scenarios that are then alike."""
        scenarios = [
            Scenario({name: each[name] for name in each if name in live}, where) for each, where in scenarios if where
        ]
        if len(scenarios) < 2:
            return scenarios
        merged: list[Scenario] = []
        places: dict[Hashable, int] = {}
        order, covered = tuple(live), NEVER
        for bindings, worlds in scenarios:
            place = places.get(key := key_of(self.standard(tuple(bindings.get(name, name) for name in order))))
            free_to_move = need is Need.ANY or (need is Need.FIRST and place == len(merged) - 1)
            # Otherwise a scenario may move up the order only if it shares no world with those before it.
            if place is not None and (free_to_move or self._worlds.both(covered, worlds) == NEVER):
                merged[place] = Scenario(merged[place].bindings, self._worlds.either(merged[place].worlds, worlds))
            else:
                places[key] = len(merged)
                merged.append(Scenario(bindings, worlds))
            if need is not Need.ANY:
                covered = self._worlds.either(covered, worlds)
        return merged

    def lists(self, items: list[tuple[Any, int]]) -> Answers:
        """Each list that findall can give, when each item is there in only some worlds."""
        so_far, worlds = Var("list"), self._worlds
        lists = [Scenario({so_far: []}, ALWAYS)]
        for item, where in items:
            longer = [Scenario({so_far: [*each[so_far], item]}, worlds.both(there, where)) for each, there in lists]
            same = [Scenario(each, worlds.without(there, where)) for each, there in lists]
            lists = self.merged(longer + same, frozenset([so_far]), Need.ANY)
        return [((each[so_far],), where) for each, where in lists]
