"""A cell's parts and places, kept in step between the tracker, the collision scene, the physics and memory."""

import copy
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from attrs import evolve

from fpl import Memory
from fpl.errors import FplError, suggest
from fpl.tables.clock import Clock
from robots.arm import Arm
from robots.layout import TABLE, Fixture, Layout, Part, Place
from robots.motion.scene import Scene
from robots.motion.situation import Situation
from robots.parts import belief
from robots.parts.blocks import TOUCHING, block, check_metres, places_at, seat_of
from robots.parts.bulletin import Bulletin
from robots.parts.flow import Flow
from robots.parts.plant import Plant
from robots.parts.stands import stands_for, still_standing
from robots.parts.tracking import Believed, Sensed, Tracker
from robots.pose import Pose
from robots.skills import facts
from robots.skills.knowledge import ask, resting_spot
from robots.vision.sightings import Detection, Sightings
from robots.world import World

_CARRIED = 0.2  # Seconds between changes to `at` for a part that is being carried.


class Inventory:
    """The physics has a scene of its own. The cell's is a copy of that, or else has only what is believed."""

    def __init__(
        self, scene: Scene, arms: Mapping[str, Arm], world: World | None, memory: Memory, clock: Clock
    ) -> None:
        self.scene, self._arms, self._world, self._memory, self._clock = scene, arms, world, memory, clock
        self._file = layout = scene.layout
        self.plant = world and Plant(world)
        self.flow = self.plant.flow if self.plant else Flow()
        self.doubtful: set[str] = set()
        self.on_change: Callable[[], object] = lambda: None
        self._marks: dict[str, Place] = {}
        self._stands: dict[str, Fixture] = {}
        self._in_the_way: dict[str, tuple[str, Pose]] = {}  # For a part: the place that it blocks, from this pose.
        self._bound: dict[str, Any] = {}  # Where each part was last being taken.
        self._bulletin, self._sightings = Bulletin(), Sightings(scene)
        self._located, self._noted = 0.0, object()
        self.tracker: Tracker = Sensed(scene, arms, world) if world else Believed(scene, arms, scene.start.parts)
        self._prop_up(layout.parts.values())
        unknown = [name for name, part in layout.parts.items() if not part.known]
        if unknown or layout.camera or any(spec.driver != "sim" for spec in layout.arms.values()):
            self._believe(unknown)

    def reading(self, exact: bool = False) -> tuple[Any, ...]:
        """The facts `on`, `held_by` and `at`, as they are now."""
        situation, bulletin, now = self.tracker.situation(), self._bulletin, self._clock.time
        if (state := (self.scene.version, self.tracker.version, len(self.doubtful))) != self._noted:
            self._noted = state
            self._note(situation.parts.keys() - situation.held.values())
        if exact := exact or now >= self._located + _CARRIED:
            self._located = now
        bulletin.locate(situation, exact)
        below = self._proven(self.tracker.supports(situation))
        if self._in_the_way or self.flow.binned:
            self._in_the_way = {
                name: was for name, was in self._in_the_way.items() if bulletin.poses.get(name) is was[1]
            }
            below = {**self.flow.binned, **below, **{name: [was[0]] for name, was in self._in_the_way.items()}}
        return bulletin.facts(situation.held, below)

    def sense(self) -> None:
        self._memory.replace(facts.CHANGING, self.reading(exact=True))

    def step(self, now: float, inputs: Mapping[str, bool | None]) -> None:
        """Works the feeders and bins."""
        if self.plant:
            self.plant.step(now)
        if isinstance(self.tracker, Believed):
            scene, situation = self.scene, self.tracker.situation()
            # Closing fingers may push a part off its sensor.
            sensed = {} if any(arm.status.gripping for arm in self._arms.values()) else inputs
            for name in [*self.flow.swallow(scene, situation), *self.flow.missing(scene, situation, sensed)]:
                self._unlearn(name)
            for part in self.flow.feed(scene, self.tracker.situation(), sensed=inputs):
                self._learn(part)

    def see(self, detections: list[Detection]) -> None:
        self._believe()
        now = self._clock.time
        verdict = self._sightings.judge(detections, self.tracker.situation(), now)
        self.doubtful -= set(verdict.seen)
        for name in verdict.gone:
            self._unlearn(name)
        for part in verdict.moved:
            self.tracker.add(part)
        for part in verdict.new:
            self._learn(part := evolve(part, name=self.flow.name(part.name, self.scene)))
            self._sightings.met(part.name, part.pose, now)
        self.sense()

    def closed_on_nothing(self, name: str) -> None:
        """A camera then looks for the part elsewhere, though the hand hides where it was."""
        self._sightings.refute(name)

    def bring(self, kind: str, where: Any, name: str | None, colour: str | None) -> str:
        """Adds a part of a kind, at a pose or on a support, and gives its name."""
        layout = self.scene.layout
        self.sense()
        if not isinstance(kind, str) or kind not in layout.kinds:
            raise FplError(f"the cell has no kind named {kind!r}.", remedy=suggest(kind, layout.kinds))
        if name is not None:
            self._check_free(name)
        pattern = evolve(layout.kinds[kind], colour=colour or layout.kinds[kind].colour)
        part = evolve(pattern, pose=where) if isinstance(where, Pose) else pattern.standing(kind, self._spot(where))
        check_metres(part.pose.xyz, f"the new {kind}")
        part = evolve(part, pose=part.pose.offset(z=max(0.0, -block(part).bottom)))
        if isinstance(self.tracker, Believed) and isinstance(where, Pose):  # No physics will be seen to let it fall.
            part = evolve(part, pose=belief.fallen(self.scene, self.tracker.situation(), part, part.pose))
        if other := belief.overlapped(self.scene, self.tracker.situation(), part):
            raise FplError(f"there is no room for a {kind} there: {other} is in the way.")
        self.add(part := evolve(part, name=name or self.flow.name(kind, self.scene)))
        return part.name

    def add(self, part: Part) -> None:
        if self._world:
            self._prop_up([part])
            taken = part.name in self._world.scene.parts and self.plant and self.flow is not self.plant.flow
            self._world.add(evolve(part, name=f"{part.name} (added)") if taken else part)
        self._learn(part)
        self.sense()

    def remove(self, name: str) -> None:
        parts = self.tracker.situation().parts
        if not isinstance(name, str) or name not in parts:
            raise FplError(f"the cell has no part named {name!r}.", remedy=suggest(name, parts))
        if self._world and (twin := self.twin_of(name)):
            self._world.remove(twin)
        self._unlearn(name)
        self.sense()

    def twin_of(self, name: str) -> str | None:
        """The part in the physics that a believed one stands for, since a camera's names are its own."""
        poses, pose = self._world.poses() if self._world else {}, self.tracker.situation().parts.get(name)
        if pose is None or (name in poses and name in self._file.parts):
            return name if name in poses else None
        nearest = min(poses, key=lambda each: poses[each].distance(pose), default=None)
        near = nearest and poses[nearest].distance(pose) < max(self.scene.parts[name].size) / 2
        return nearest if near else name if name in poses and not self._file.camera else None

    def put_in_hand(self, part: Part, arm: str, grip: Pose) -> None:
        assert isinstance(self.tracker, Believed)
        self._learn(part)
        self.tracker.hold(arm, part.name, grip)

    def restore(self, parts: Mapping[str, Part | None], brought: dict[str, int], numbers: dict[str, int]) -> None:
        """Has these parts where they say, or gone. An emulated cell's physics, which began afresh, follows."""
        for name, part in parts.items():
            self._learn(part) if part else self._unlearn(name)
        for flow in self.flow, self.plant.flow if self.plant else self.flow:
            flow.brought, flow.numbers, flow.binned = dict(brought), dict(numbers), {}
        if self._world and parts:
            self._prop_up(filter(None, parts.values()))
            self._world.restock({name: part for name, part in parts.items() if part}, [*parts])

    def reset(self) -> None:
        """Every part is as the cell file has it."""
        self.doubtful.clear()
        present = {*self.scene.parts, *(self._world.scene.parts if self._world else ())}
        self.restore({**dict.fromkeys(present), **self._file.parts}, {}, {})
        self._believe([name for name, part in self._file.parts.items() if not part.known])
        self.sense()

    def adopt(self, layout: Layout) -> None:
        """Takes up an edited cell file. A part stays where it is, unless the edit has moved it or its rack."""
        before, situation = self._file, self.tracker.situation()
        edited = {name: part for name, part in layout.parts.items() if _refiled(before.parts.get(name), part)}
        truth = self._world.situation() if self._world else situation
        believed = self._shifted(self.scene, situation, layout) | edited
        real = self._shifted(self._world.scene, truth, layout) | edited if self._world else {}
        for name in before.parts.keys() - layout.parts.keys():
            self.tracker.remove(name)
        self._file = layout
        self._apply()
        self._prop_up(real.values())
        if self._world:
            self._world.restock(real)
        for part in believed.values():
            self._learn(part) if part.known else self._unlearn(part.name)
        self.sense()

    def mark(self, name: str, pose: Pose) -> None:
        """Adds a place that is not saved in the cell file."""
        if name not in self._marks:
            self._check_free(name)
        self._marks[name] = Place(name=name, pose=pose)
        self._apply()
        self.sense()

    def set_down(self, name: str, support: Any) -> None:
        """Moves a simulated part onto a support, as a person would."""
        if self._world is None:
            raise FplError("only a simulated part can be moved by the program alone.")
        self.sense()
        spot = next(ask(self._memory, resting_spot, name, support), None)
        if spot is None:
            raise FplError(f"there is nowhere to put {name} on {support}.")
        self.prepare(name, support)
        self._world.move(self.twin_of(name) or name, self.scene.parts[name].standing(name, spot).pose)

    def prepare(self, name: Any, support: Any) -> None:
        """Sees that a place would bear a part that is about to be put there."""
        parts, place = self.scene.parts, self.scene.layout.places.get(support) if isinstance(support, str) else None
        known = isinstance(name, str) and name in parts
        if known:
            self._bound = {each: to for each, to in self._bound.items() if each in parts} | {name: support}
        if known and place and not place.beneath:
            self._prop_up([parts[name].standing(name, place.pose)])

    def found_in_the_way(self, obstacle: str | None, name: str, support: Any) -> None:
        """A part that leaves no room on a place counts as on it, until it is moved, so that tables clear it away."""
        place = self.scene.layout.places.get(support) if isinstance(support, str) else None
        if place is None or obstacle is None or obstacle not in self._bulletin.poses:
            return
        wanted = block(self.scene.parts[name].standing(name, place.pose))
        found = block(self.scene.parts[obstacle], self._bulletin.poses[obstacle])
        if found.gap(wanted) < TOUCHING and not places_at(found, self.scene.layout):
            self.count_as_on(obstacle, place.name)

    def count_as_on(self, part: str, place: str) -> None:
        """Until the part is moved."""
        self._in_the_way[part] = place, self._bulletin.poses[part]
        self.sense()

    def _proven(self, below: Mapping[str, list[str]]) -> Mapping[str, list[str]]:
        """Fingers notice a loss late, so a part that seems to have slipped onto its very goal may be anywhere.

        It counts as on the table, and a program that picks it up again finds out.
        """
        for name in self.tracker.slipped if isinstance(self.tracker, Believed) else ():
            goal = self._bound.get(name)
            if any(each in below.get(name, ()) for each in (goal if isinstance(goal, tuple) else [goal])):
                below = {**below, name: [TABLE]}
        return below

    def _believe(self, unknown: Iterable[str] = ()) -> None:
        """From now on the physics is not consulted."""
        if isinstance(self.tracker, Sensed):
            self.tracker, self.flow = self.tracker.believed(), copy.deepcopy(self.flow)
        for name in unknown:
            self._unlearn(name)

    def _learn(self, part: Part) -> None:
        if isinstance(self.tracker, Believed):
            self.scene.add(part)
            self.tracker.add(part)

    def _unlearn(self, name: str) -> None:
        self.tracker.remove(name)
        self.scene.remove(name)

    def _note(self, resting: set[str]) -> None:
        self.doubtful &= resting
        self.on_change()
        facts.describe(self._memory, self.scene)
        spent = map(facts.spent, self.flow.spent(self.scene.layout))
        self._memory.replace([facts.doubtful, facts.spent], [*map(facts.doubtful, sorted(self.doubtful)), *spent])

    def _check_free(self, name: object) -> None:
        layout = self.scene.layout
        if not isinstance(name, str) or not name.strip():
            raise FplError(f"a name is some text, not {name!r}.")
        if name == TABLE or any(name in names for names in (layout.places, layout.fixtures, self.scene.parts)):
            raise FplError(f"the name {name!r} is taken.")

    def _spot(self, support: Any) -> Pose:
        spot: Pose | None = next(ask(self._memory, resting_spot, None, support), None) if support != TABLE else None
        if spot is None:
            known = suggest(support, [*self.scene.layout.places, *self.scene.parts])
            raise FplError(f"a part is added at a Pose, a place or a part, not {support!r}.", remedy=known)
        return spot

    def _shifted(self, scene: Scene, situation: Situation, layout: Layout) -> dict[str, Part]:
        """The parts that an edit carries along: in a grid or a frame that it has moved, or still where they began."""
        shifted = {}
        for outline in belief.resting_blocks(scene, situation):
            name, seat = outline.name, seat_of(outline, self._file)
            pose, was, filed = situation.parts[name], self._file.parts.get(name), layout.parts.get(name)
            if was and filed and was.pose != filed.pose and was.pose.distance(pose) < TOUCHING:
                shifted[name] = filed
            elif seat and (now := layout.places.get(seat.name, seat)).pose != seat.pose and (filed or not was):
                shifted[name] = evolve(filed or scene.parts[name], pose=belief.carried(pose, seat.pose, now.pose))
        return shifted

    def _prop_up(self, parts: Iterable[Part]) -> None:
        if world := self._world:
            obstacles = belief.obstacles(world.scene, world.situation())
            if stands := stands_for(parts, self.scene.layout, obstacles):
                self._stands |= stands
                self._apply()

    def _apply(self) -> None:
        places = {**self._file.places, **self._marks, **self._file.places}
        self._stands = still_standing(self._stands, places)
        fixtures = {**self._file.fixtures, **{stand.name: stand for stand in self._stands.values()}}
        layout = evolve(self._file, places=places, fixtures=fixtures)
        self.scene.adopt(layout)
        if self._world:
            self._world.adopt(layout, keep_still=True)


def _refiled(before: Part | None, after: Part) -> bool:
    return before is None or before.filed != after.filed
