"""The task as it would be if nothing, once true, ever became false."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple, TypeAlias

from fpl.planning.effort import Spend
from fpl.planning.grounding import GroundTask, Literals, bits, mask

Bodies: TypeAlias = dict[int, list[Literals]]
ALWAYS, GOAL = 0, 1
FREE = -1
"""The owner of a rule that belongs to no operator, and costs nothing."""


class _Rule(NamedTuple):
    needs: Sequence[Hashable]
    gives: Sequence[Hashable]
    owner: int = FREE
    adds: int = 0
    deletes: int = 0


class Relaxation:
    """Rules that each need some nodes and give others. A node is a literal, or a set of atoms deleted together."""

    def __init__(self, task: GroundTask, spend: Spend) -> None:
        self.spend = spend
        self.task = task
        self.bodies: Bodies = {}
        for axiom in task.axioms:
            self.bodies.setdefault(axiom.head, []).append(axiom.body)
        self.contradictory = _contradictory(task, self.bodies)
        goals = [self._needs(["false"] if goal is None else goal) for goal in task.goals]
        self._nodes: dict[Hashable, int] = {"always": ALWAYS, "goal": GOAL}
        rules = self._relevant(
            [_Rule(self._needs(name for goal in goals for name in goal), ["goal"]), *self._rules(task)]
        )
        nodes = self._nodes
        self.goals = [[nodes[name] for name in goal] for goal in goals]
        self.needs = [[nodes[name] for name in rule.needs] or [ALWAYS] for rule in rules]
        self.gives = [[nodes[name] for name in rule.gives if name in nodes] for rule in rules]
        self.owners = [rule.owner for rule in rules]
        self.counts = list(map(len, self.needs))
        self.users: list[list[int]] = [[] for _ in nodes]
        for number, needs in enumerate(self.needs):
            for node in needs:
                self.users[node].append(number)
        self.names = list(nodes)
        self.adds, self.deletes = [rule.adds for rule in rules], [rule.deletes for rule in rules]
        self._steps = [int(owner != FREE) for owner in self.owners]
        self._true = mask(name for name in nodes if isinstance(name, int) and name >= 0)
        self._false = [(~name, node) for name, node in nodes.items() if isinstance(name, int) and name < 0]
        self.size = 10 + (len(nodes) + sum(self.counts)) // 4
        spend(10 * self.size)

    def holding(self, state: int) -> list[int]:
        """The nodes that hold in a state."""
        true = map(self._nodes.__getitem__, bits(state & self._true))
        return [ALWAYS, *true, *[node for atom, node in self._false if not state >> atom & 1]]

    def unreachable(self, state: int) -> list[int]:
        """Which of the goals cannot be reached even here."""
        costs, _ = self.explore(state)
        return [number for number, nodes in enumerate(self.goals) if any(costs[node] == inf for node in nodes)]

    def explore(self, state: int) -> tuple[list[float], list[int]]:
        """The additive cost of each node, and the rule that gives it most cheaply."""
        self.spend(self.size)
        users, gives = self.users, self.gives
        costs, best = [inf] * len(users), [-1] * len(users)
        waiting, totals = self.counts[:], self._steps[:]
        buckets, queue = {0: self.holding(state)}, [0]
        for node in buckets[0]:
            costs[node] = 0
        while queue and costs[GOAL] == inf:
            cost = heappop(queue)
            for node in buckets[cost]:
                if costs[node] < cost:
                    continue
                for rule in users[node]:
                    totals[rule] += cost
                    if waiting[rule] > 1:
                        waiting[rule] -= 1
                        continue
                    total = totals[rule]
                    for given in gives[rule]:
                        if total < costs[given]:
                            costs[given], best[given] = total, rule
                            if total in buckets:
                                buckets[total].append(given)
                            else:
                                buckets[total] = [given]
                                heappush(queue, total)
        return costs, best

    def _needs(self, literals: Iterable[Hashable]) -> list[Hashable]:
        """Nothing here could give the negation of a derived atom, so that is granted."""
        return [each for each in dict.fromkeys(literals) if not (isinstance(each, int) and ~each in self.bodies)]

    def _rules(self, task: GroundTask) -> Iterator[_Rule]:
        forbidden = _forbidden(task, self.bodies)
        swept: dict[Literals, int] = {}
        for number, operator in enumerate(task.operators):
            self.spend(8)
            if forbidden and any(not each.condition and forbidden & mask(each.adds) for each in operator.changes):
                continue
            for change in operator.changes:
                deletes = mask(change.deletes)
                for sweep in change.sweeps:
                    if sweep not in swept:
                        swept[sweep] = mask(sweep)
                        yield _Rule([sweep], [~atom for atom in sweep])
                    deletes |= swept[sweep]
                gives = [*change.adds, *[~atom for atom in change.deletes], *change.sweeps]
                yield _Rule(
                    self._needs(operator.precondition + change.condition), gives, number, mask(change.adds), deletes
                )
        for axiom in task.axioms:
            self.spend(2)
            yield _Rule(self._needs(axiom.body), [axiom.head])

    def _relevant(self, rules: list[_Rule]) -> list[_Rule]:
        """Keeps the rules that could lead to the goal, and numbers the nodes that they need."""
        givers: dict[Hashable, list[int]] = {}
        for number, rule in enumerate(rules):
            self.spend(1)
            for name in rule.gives:
                givers.setdefault(name, []).append(number)
        kept: set[int] = set()
        wanted: list[Hashable] = ["goal"]
        for name in wanted:
            for number in givers.pop(name, ()):
                if number not in kept:
                    self.spend(1)
                    kept.add(number)
                    wanted += rules[number].needs
            self._nodes.setdefault(name, len(self._nodes))
        return [rules[number] for number in sorted(kept)]


def _forbidden(task: GroundTask, bodies: Bodies) -> int:
    """The atoms that, alone, would break the invariant."""
    return mask(~literal for literal in implied(task.invariant or (), bodies) if literal < 0)


def _contradictory(task: GroundTask, bodies: Bodies) -> bool:
    """Whether the goals plainly deny each other, or the invariant."""
    if task.invariant is None:
        return True
    required = implied([*task.invariant, *(literal for goal in task.goals for literal in goal or ())], bodies)
    denied = {~literal for literal in required}
    return any(
        literal in denied or (literal in bodies and all(denied.intersection(body) for body in bodies[literal]))
        for literal in required
    )


def implied(literals: Iterable[int], bodies: Bodies) -> list[int]:
    """The literals, and those of each derived atom among them that can hold in only one way."""
    found = list(literals)
    seen = set(found)
    for literal in found:
        if len(bodies.get(literal, ())) == 1:
            found += [each for each in bodies[literal][0] if each not in seen]
            seen.update(bodies[literal][0])
    return found
