"""The facts `on`, `held_by` and `at`, remade only where something has changed, since each tick reads them."""

import math
from collections.abc import Mapping
from typing import Any

from robots.motion.situation import Situation
from robots.pose import Pose
from robots.skills.facts import at, held_by, on

_JITTER = 0.001, math.radians(1)  # `at` ignores less than this.


class Bulletin:
    def __init__(self) -> None:
        self.poses: dict[str, Pose] = {}  # As `at` has them.
        self._raw: Mapping[str, Pose] = {}
        self._at: dict[str, Any] = {}
        self._resting: tuple[object, list[Any]] = None, []
        self._facts: tuple[Any, ...] | None = None

    def locate(self, situation: Situation, carried_too: bool) -> None:
        """A part in a gripper moves at every tick, so it may be left where it last was."""
        skipped = () if carried_too else situation.held.values()
        raw = {name: self._raw.get(name, pose) if name in skipped else pose for name, pose in situation.parts.items()}
        for name in self._raw.keys() - raw.keys():
            del self.poses[name], self._at[name]
            self._facts = None
        for name, pose in raw.items():
            if pose is not self._raw.get(name) and _differs(self.poses.get(name), pose):
                self.poses[name], self._at[name], self._facts = pose, at(name, pose), None
        self._raw = raw

    def facts(self, held: Mapping[str, str], below: Mapping[str, list[str]]) -> tuple[Any, ...]:
        """The very same tuple, for as long as nothing changes."""
        if (held, below) != self._resting[0]:
            supports = (on(name, support) for name, each in below.items() for support in each)
            self._resting, self._facts = ((held, below), [*supports, *map(held_by, held.values(), held)]), None
        if self._facts is None:
            self._facts = (*self._resting[1], *self._at.values())
        return self._facts


def _differs(was: Pose | None, pose: Pose) -> bool:
    if was is None or was.distance(pose) > _JITTER[0]:
        return True
    return math.dist(was.rpy, pose.rpy) >= _JITTER[1] and was.angle(pose) >= _JITTER[1]
