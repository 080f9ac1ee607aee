"""Branches that would run at once take turns. This chooses the order, and refuses one that would upset a signal."""

from collections.abc import Sequence
from itertools import combinations

from attrs import Factory, define

from fpl import Memory
from fpl.tables.calls import brief
from fpl.tables.nodes import ActionNode, Node
from robots.export.program import Refused
from robots.export.signals import arrival
from robots.layout import Layout, SignalSpec
from robots.skills import pick, set_signal, signal, wait, wait_for

Branch = tuple[tuple[int, int], ...]

_IN_ORDER = "An exported program does one thing at a time. Write these steps as a `sequence`, in the order you want."


@define
class _Level:
    """An output since it was last switched."""

    on: bool
    setter: Node
    ends_pulse: bool
    since: dict[tuple[Branch, bool], Node] = Factory(dict)  # Of each branch, a wait and another step that took time.


class Turns:
    def __init__(self, layout: Layout, memory: Memory) -> None:
        self._layout, self._memory = layout, memory
        self._branch: Branch = ()
        self._levels: dict[str, _Level] = {}
        self._setters: dict[tuple[str, bool], dict[Branch, Node]] = {}

    def is_held(self, node: Node) -> bool:
        """Whether the step may have to wait for a signal."""
        if self._awaits_output(node):
            return not self._memory.holds(signal(*node.full.args))
        return self._awaits_input(node)

    def choose(self, ready: Sequence[ActionNode]) -> ActionNode:
        """The branch that has begun goes on while it can, and one that waits for an input goes last."""
        free = [node for node in ready if not self.is_held(node)]
        if met := [node for node in free if self._awaits_output(node)]:
            return met[0]  # It takes no time, and the output may not stay as it is.
        waiting = [] if free else [node for node in ready if self._awaits_input(node)]
        if len(waiting) > 1:
            first, second = waiting[:2]
            message = f"{brief(first.call)} and {brief(second.call)} wait for inputs at once, and either may be first."
            raise Refused(message, second.users_line(), _IN_ORDER)
        node = min(free or waiting or ready, key=lambda each: (-self._nearness(each), each.routine is wait))
        self._branch = node.branch
        return node

    def follow(self, node: Node) -> None:
        """Takes note of a skill that has been written out."""
        if node.routine is set_signal:
            self._switch(node, node.full.args[0], bool(node.full.args[1]))
        elif not self._awaits_output(node):
            if node.routine is wait_for:
                self._check_not_missed(node, self._layout.signals[node.full.args[0]], bool(node.full.args[1]))
            for level in self._levels.values():
                level.since.setdefault((node.branch, node.routine is wait), node)

    def _nearness(self, node: Node) -> int:
        return len(set(node.branch) & set(self._branch))

    def _awaits_output(self, node: Node) -> bool:
        outputs = (name for name, spec in self._layout.signals.items() if spec.output)
        return node.routine is wait_for and node.full.args[0] in outputs

    def _awaits_input(self, node: Node) -> bool:
        if node.routine is pick:
            return bool(arrival(node.full.args[0], self._layout, self._memory))
        return node.routine is wait_for and not self._awaits_output(node)

    def _switch(self, node: Node, name: str, on: bool) -> None:
        if any(node.is_beside(other) for other in self._setters.get((name, not on), {}).values()):
            message = f"one branch switches {name} on and another off, so their timing decides what it does."
            raise Refused(message, node.users_line(), _IN_ORDER)
        self._setters.setdefault((name, on), {})[node.branch] = node
        level = self._levels.get(name)
        if level and level.on == on:
            return
        if level and (extra := _stretcher(level, node)):
            state = "on" if level.on else "off"
            message = f"{name} would stay {state} for longer than in a run, while {brief(extra.call)} takes its turn."
            raise Refused(message, node.users_line(), _IN_ORDER)
        self._levels[name] = _Level(on, node, ends_pulse=level is not None and not on)

    def _check_not_missed(self, node: Node, spec: SignalSpec, wanted: bool) -> None:
        """An input may answer any output's pulse, unless the cell file says which output it follows."""
        for name, level in self._levels.items():
            gone = name == spec.follows and (level.on != spec.start) != wanted if spec.follows else level.ends_pulse
            if gone and node.is_beside(level.setter):
                switch = f"another branch has switched {name} {'on' if level.on else 'off'}"
                message = f"{brief(node.call)} would begin only after {switch}, and so might wait for ever."
                raise Refused(message, node.users_line(), _IN_ORDER)


def _stretcher(level: _Level, end: Node) -> Node | None:
    """A step whose time is added to a pulse only because the branches take turns."""
    steps = level.since.values()
    for step in steps:
        if step.is_beside(end) and (level.on or step.is_beside(level.setter)):
            return step
    if level.on and all(step.routine is wait for step in steps):
        return next((second for first, second in combinations(steps, 2) if first.is_beside(second)), None)
    return None
