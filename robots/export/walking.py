"""Follows a task from its start to its end with the executive's own choosing, as if every action went well."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

from fpl import Memory, idle
from fpl.errors import Site
from fpl.planning.achieving import plan_of
from fpl.planning.failure import NoPlan
from fpl.tables.branches import Combination
from fpl.tables.calls import Call, brief
from fpl.tables.checks.states import State
from fpl.tables.choosing import node_for
from fpl.tables.devices import Devices, check_keywords
from fpl.tables.models import Change
from fpl.tables.nodes import DONE, FAILED, GOING, ActionNode, Node
from fpl.tables.settings import DEFAULTS
from fpl.tables.tree import Tree
from robots.export.acting import Script, beyond_memory, perform
from robots.export.omissions import Omissions
from robots.export.program import Refused
from robots.export.turns import Turns
from robots.skills import actions, set_signal, wait, wait_for
from robots.skills.rehearsal import Rehearsal

MOST_ACTIONS = 10_000
_MOST_RETURNS = 12  # To one state. Tries and setbacks bring a task back to a state a few times, and then end.
_MOST_AWAITS = 1000  # An action's loop may be a counted one, so its returns to one state count only after these.
_ONE_ROUND = "An exported program runs once. Export a table or a sequence that does one round."


class _Absent(Devices):
    """No device is opened, so any name will do."""

    def resolve(
        self, parameters: Iterable[str], given: Mapping[str, Any], user: str, site: Site | None
    ) -> dict[str, str]:
        return {each: given.get(each, self.defaults.get(each, each)) for each in parameters if each not in self.extras}


class _Quiet(Tree):
    """A fact that `sequence(...)` is running is as long as the sequence, and would be gone over at each step."""

    def announce(self, nodes: Iterable[Node]) -> None:
        super().announce(node for node in nodes if not isinstance(node.routine, Combination))


class _OnlyPath(State):
    """There is one path to follow, so each move changes this state and makes no copy."""

    def _copy(self) -> State:
        return self


class Walk:
    """Yields each action in turn. The caller gives a skill its effects on memory before asking for the next.

    `whereabouts` tells states apart, so that a task which goes round in circles is noticed.
    """

    def __init__(
        self,
        goal: Call,
        memory: Memory,
        devices: Iterable[str],
        defaults: Mapping[str, str],
        omissions: Omissions,
        whereabouts: Callable[[], Hashable],
        turns: Turns,
    ) -> None:
        self._devices = _Absent(dict.fromkeys(devices), {"cell": None}, defaults)
        self._state = _OnlyPath(_Quiet(goal, memory, defaults, DEFAULTS.setbacks), self._devices)
        self._omissions, self._whereabouts, self._turns = omissions, whereabouts, turns
        self._visits: Counter[Hashable] = Counter()
        self._scripts: dict[Node, Script] = {}
        self._awaits: Counter[Node] = Counter()
        self.branched = False  # Some actions would have run at once.

    def __iter__(self) -> Iterator[ActionNode]:
        state = self._state
        for _ in range(MOST_ACTIONS):
            node = self._next()
            if node is None:
                return
            self._count_visit(node)
            if is_skill(node.full) or self._resume(node):
                yield node
                if is_skill(node.full):
                    self._turns.follow(node)
                state.returned(node, Change((), ()))
        raise Refused(f"the task has not ended after {MOST_ACTIONS} actions.", remedy=_ONE_ROUND)

    def _next(self) -> ActionNode | None:
        state = self._state
        while not state.choose().done:
            self._check()
            if any(self._omissions.give_way(node, state.memory) for node in state.actions if self._holds_up(node)):
                continue
            ready = [node for node in state.actions if not node.children and node.routine is not idle]
            if resumed := [node for node in state.actions if node.children and node.children[0].state is DONE]:
                return resumed[0]
            again = [node for node in state.lapses if node.state is GOING and node.routine is not wait]
            if ready and again and all(map(self._turns.is_held, ready)):
                state.lapsed(again[0])  # A branch that repeats a step may yet bring the signal about.
                continue
            if ready:
                self.branched |= len(ready) > 1
                return self._turns.choose(ready)
            if state.lapses:
                state.lapsed(state.lapses[0])
            else:
                self._omissions.waiting(state.actions[0] if state.actions else next(iter(state.blocked)), self._visits)
                break
        return None

    def _check(self) -> None:
        tree = self._state.tree
        for node in tree.live:
            check_keywords(node.call, self._devices, node.site)
            if node.state is FAILED and (node.parent is tree.top or isinstance(node.parent, ActionNode)):
                failure = tree.cause(node)
                raise Refused(failure.reason, failure.where)

    def _holds_up(self, node: ActionNode) -> bool:
        """Whether the action would leave everything as it is, so that the rule which chose it would go on holding."""
        if node.routine in (idle, wait):
            return True
        unmodelled = not is_skill(node.full) and not node.routine.modelled and not node.children
        return unmodelled and bool(beyond_memory(node.routine, node.full, self._omissions.world))

    def _resume(self, node: ActionNode) -> bool:
        """Takes an action as far as the next call that it awaits. Says whether it has ended instead."""
        if not node.children:
            self._scripts[node], self._awaits[node] = self._script(node), 0
        try:
            call = self._scripts[node].send(node.children[0].result if node.children else None)
        except StopIteration as end:
            del self._scripts[node]
            node.result = end.value
            return True
        self._omissions.review(call)
        self._awaits[node] = min(self._awaits[node] + 1, _MOST_AWAITS)
        node.children, node.stepwise = [node_for(call, node, self._state.tree.view, node.site)], True
        return False

    def _script(self, node: ActionNode) -> Script:
        """An `achieve` follows its plan's table."""
        memory = self._state.memory
        try:
            plan = plan_of(node.full, memory)
        except NoPlan as failure:
            raise Refused(failure.message, node.site, failure.remedy) from None
        if plan is None:
            return (yield from perform(node, memory, self._devices.defaults, self._omissions))
        yield plan.table()

    def _count_visit(self, node: ActionNode) -> None:
        places = tuple(each.choice.number if each.choice else self._awaits[each] for each in self._state.tree.live)
        key = places, node.routine, self._whereabouts()
        self._visits[key] += 1
        if self._visits[key] > _MOST_RETURNS:
            message = f"the task never ends: it keeps coming back to {brief(node.call)}."
            raise Refused(message, site_of(node), _ONE_ROUND)


def is_skill(call: Call) -> bool:
    return Rehearsal.knows(call) or call.symbol in (wait, set_signal, wait_for)


def site_of(node: Node) -> Site | None:
    """The innermost line of the user's own that leads to the call."""
    sites = (each.site for each in (node, *node.ancestors()) if each.site)
    return next((site for site in sites if site.file != actions.__file__), None)
