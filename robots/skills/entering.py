"""How hands come to be inside places and leave them, in the terms that `fpl check` explores.

The skills' own models say nothing of this, since a plan that was made from them would interrupt its own steps.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from fpl import Memory, disturbance, function, running, variables, when
from fpl.logic.terms import Compound
from fpl.tables.calls import Call, routine_of
from fpl.tables.models import Change
from robots.motion.scene import Scene
from robots.pose import Pose
from robots.skills.actions import grip, move_to, pick, place, release
from robots.skills.approaches import depth, enclosed
from robots.skills.facts import beneath, held_by, on, reaching

_MOVING = move_to, pick, place


class Entering:
    """Only for a cell in which some place has an inside. It adds to `unexplored` what it cannot follow."""

    def __init__(self, scene: Scene, unexplored: list[str]) -> None:
        self._scene, self._unexplored = scene, unexplored
        self._places = {each.name: each for each in enclosed(scene.layout)}
        self._tallest = max((each.size[2] for each in scene.parts.values()), default=0.0)
        self._around: dict[str, list[str]] = {}

    def amend(self, call: Call, devices: Mapping[str, str], changes: list[Change], memory: Memory) -> list[Change]:
        """A skill that returns has backed out, unless it is a `move_to` that ends inside."""
        arm, skill = call.keywords.get("arm") or devices.get("arm", "arm"), call.symbol.plain
        if skill not in _MOVING:
            self._doubt(call, devices)
            return changes
        left = tuple(fact for fact in memory.facts(reaching) if fact.args[0] == arm)
        ends = tuple(reaching(arm, name) for name in self.entered(call, arm, memory)) if skill is move_to else ()
        if left and not changes and memory.holds(held_by(call.args[0], arm) if skill is pick else on(*call.args)):
            changes = [Change((), ())]  # It was interrupted, and has only to back out.
        return [Change((*each.adds, *ends), (*each.deletes, *left)) for each in changes]

    def entered(self, call: Compound, arm: str, memory: Memory) -> list[str]:
        """The places that a skill takes the hand into."""
        target, model = call.args[-1 if call.symbol.plain is place else 0], self._scene.models.get(arm)
        if isinstance(target, Pose):
            return self._round(target)
        if isinstance(target, str):
            return self._named(target, memory)
        if call.symbol.plain is place:
            return [name for each in target for name in self._named(each, memory)]
        return self._round(model.fk(tuple(target))) if model else []

    def _named(self, name: str, memory: Memory) -> list[str]:
        if (spot := self._scene.layout.places.get(name)) is None:
            below = variables("Below")
            return [each for found in memory.query(on(name, below)) for each in self._named(found[below], memory)]
        if name not in self._around:
            self._around[name] = self._round(spot.pose.offset(z=spot.tool_height or 0.0))
        return self._around[name]

    def _round(self, tool: Pose) -> list[str]:
        return [name for name, each in self._places.items() if depth(each, tool, self._tallest)]

    def _doubt(self, call: Call, devices: Mapping[str, str]) -> None:
        routine = routine_of(call)
        claimed = {call.keywords.get(name) or devices.get(name, name) for name in routine.claims}
        may_move = routine.kind != "action" or routine.callees or claimed & self._scene.models.keys()
        note = f"whether {routine.name} leaves a hand in a place, or takes it out: its model cannot say."
        if may_move and routine not in (grip, release) and note not in self._unexplored:
            self._unexplored.append(note)


@function
def _visits(*, memory: Memory) -> Iterator[tuple[str, str, str, Any]]:
    """For each skill that is under way: its name, its arm, a place that it enters, and its arguments."""
    entering: Entering = memory.context["entering"]
    arms = list(memory.context["scene"].models)
    for call in (fact.args[0] for fact in memory.facts(running)):
        arm = arms[0] if len(arms) == 1 else call.keywords.get("arm")
        if call.symbol.plain in _MOVING and arm in arms:
            yield from ((call.symbol.name, arm, name, call.args) for name in entering.entered(call, arm, memory))


@disturbance
def reached_in(arm: Any, place: Any) -> Any:
    """A skill has got as far as the inside of its place."""
    return when(_visits() == (..., arm, place, ...), ~reaching(arm, place)) >> [reaching(arm, place)]


@disturbance
def interrupted(arm: Any, place: Any, *, part: Any, support: Any, below: Any, other: Any) -> Iterator[Any]:
    """A pause, a stop or another rule cuts a skill short, when it has gripped or let go and has yet to back out."""
    picking = _visits() == ("pick", arm, place, (part,)), ~held_by(..., arm)
    placing = _visits() == ("place", arm, place, (part, support)), held_by(part, arm)
    yield when(*picking) >> [held_by(part, arm), ~on(part, ...), reaching(arm, place)]
    placed = [on(part, support), ~held_by(part, arm), reaching(arm, place)]
    yield when(*placing, ~beneath(support, ...)) >> placed
    yield when(*placing, beneath(support, below), on(other, below)) >> [*placed, on(part, other)]


reached_in.mishap = interrupted.mishap = True  # No program waits for these.
