"""Which formulas go in which cells of a plan's table."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from operator import and_
from typing import Any

from fpl.logic.goals import unsigned
from fpl.logic.normalising import normalise
from fpl.logic.reach import Reach, reach_of
from fpl.logic.rules import is_fact
from fpl.logic.structure import key_of, substitute, variables_of
from fpl.logic.terms import Var
from fpl.planning.grounding import bits
from fpl.planning.space import ModelMove, ModelSpace


class Placement:
    """Gives each formula the column of the step that last made it true, and sees that no kernel holds too soon."""

    def __init__(self, space: ModelSpace, steps: Sequence[list[ModelMove]]) -> None:
        states = list(accumulate(steps, lambda state, stage: reduce(space.after, stage, state), initial=space.start))
        rows = [list(_needs(space, stage, after)) for stage, after in zip(steps, states[1:], strict=True)]
        rows.append(list(space.goal))
        self._space, self._states, self._rows = space, states, rows
        self._truth: dict[Hashable, int] = {}  # Bit n: it holds after n steps.
        self._measure([formula for row in rows for formula in row])
        for number, row in enumerate(rows):
            row += [self._literal(atom, number) for formula in row for atom in self._supports(formula, number)]
        later: list[tuple[int, int]] = []
        for number in reversed(range(1, len(rows))):
            self._guard(number, later)

    def row(self, number: int) -> list[tuple[Any, int]]:
        distinct = {key_of(formula): formula for formula in self._rows[number]}
        return [(formula, self._column(formula, number)) for formula in distinct.values()]

    def _measure(self, formulas: list[Any]) -> None:
        """A formula with variables is true only along with the others that share them."""
        tests = {}
        for formula in formulas:
            own = set(variables_of(formula))
            linked = [each for each in formulas if own.intersection(variables_of(each))] if own else [formula]
            tests[key_of(formula)] = linked[: 1 + [each is formula for each in linked].index(True)]
        self._truth |= dict.fromkeys(tests, 0)
        for number, state in enumerate(self._states):
            self._space.spend(10 * len(tests))
            memory = self._space.at(state)
            for key, goals in tests.items():
                self._truth[key] |= memory.holds(*goals) << number

    def _column(self, formula: Any, number: int) -> int:
        return min(number, (~self._truth[key_of(formula)] & (2 << number) - 1).bit_length())

    def _supports(self, formula: Any, number: int) -> Iterator[int]:
        """A derived formula may rest on several steps. These are the facts that it has from all but the last."""
        column, states, space = self._column(formula, number), self._states, self._space
        if not column or variables_of(formula) or is_fact(unsigned(formula)):
            return
        last_true = (self._truth[key_of(formula)] & (1 << column) - 1).bit_length() - 1
        earlier = (states[last_true + 1] ^ states[column - 1]) & ~(states[column - 1] ^ states[number])
        if not earlier:
            return
        reach = _reach(formula)
        queries = any("memory" in each.keywords for each in reach.functions)
        recurs = any(rule in reach_of(clause.body).rules for rule in reach.rules for clause in rule.clauses)
        read = {each.identity for each in reach.relations}
        for atom in bits(earlier):
            space.spend(60)
            if (queries or recurs) and not states[number] >> atom & 1:
                # Told again, it could close a cycle, so whatever might go round one is not asked.
                needed = queries or space.facts[atom].symbol.identity in read
            else:
                needed = self._rests_on(formula, states[number], atom)
            if needed:
                yield atom

    def _rests_on(self, formula: Any, state: int, atom: int) -> bool:
        """Undoing one fact may give a state that no action could, which the user's rules need not be fit for.

        Where there is no telling, the answer is yes: a cell too many skips no step.
        """
        fact, holds = self._space.facts[atom], state >> atom & 1
        without = self._space.at(state).fork()
        (without.retract if holds else without.tell)(fact)
        try:
            return not without.holds(formula)
        except Exception:
            return True

    def _guard(self, number: int, later: list[tuple[int, int]]) -> None:
        """A step that is there only for the advice's sake gives nothing that is needed, and so would be skipped.

        `later` has the truth and the column of each cell in the rows below, and gains this row's.
        """
        self._space.spend(50 + len(later) // 8)
        later += [(self._truth[key_of(formula)], column) for formula, column in self.row(number)]
        early = reduce(and_, [truth for truth, column in later if column <= number], (1 << number) - 1)
        while early:
            before, now = self._states[early.bit_length() - 1], self._states[number]
            literal = self._literal(next(bits(now & ~before or before & ~now)), number)
            self._rows[number].append(literal)
            later.append((self._truth[key_of(literal)], self._column(literal, number)))
            early &= later[-1][0]

    def _literal(self, atom: int, number: int) -> Any:
        """The fact or its negation, whichever holds after so many steps."""
        fact, holds = self._space.facts[atom], self._states[number] >> atom & 1
        literal = fact if holds else ~fact
        self._truth[key_of(literal)] = sum((state >> atom & 1 == holds) << n for n, state in enumerate(self._states))
        return literal


def conditions(move: ModelMove) -> list[Any]:
    """Its preconditions, but for those such as `"a" != "b"`. Any variables left in them are its alone."""
    needs = [need for need in move.needs if (reach := _reach(need)).relations or reach.volatile]
    renamed = {each: Var(each._name) for each in variables_of(needs)}
    return [substitute(need, renamed) for need in needs]


def _needs(space: ModelSpace, stage: list[ModelMove], after: int) -> Iterator[Any]:
    """A step that has ended may have used up what it needed, which must not stop the steps beside it."""
    for move in stage:
        for need in conditions(move):
            lasts = len(stage) == 1 or space.at(after).holds(need)
            yield need if lasts else need | reduce(and_, move.gives)


def _reach(goal: Any) -> Reach:
    return reach_of(normalise(goal, None))
