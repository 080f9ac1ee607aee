"""From a skill's route to instructions: named targets, speeds and blends."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from attrs import evolve

from robots.export.blending import blend_radius
from robots.export.program import Bounds, Grip, Instruction, Move, Release, Target
from robots.kinematics.model import Model
from robots.layout import Part
from robots.motion.moves import Motion
from robots.motion.scene import Scene
from robots.motion.situation import Situation
from robots.parts import belief
from robots.parts.blocks import block
from robots.pose import Pose
from robots.skills import travel
from robots.skills.hand import SkillError

_GENTLY = 0.1  # Metres a second, for the last move to a part or a support.
_SLOWEST = 1e-5
_DESTINATIONS = ("grasp", "set down", "target")


def box(part: Part, pose: Pose, frame: str | None = None) -> Bounds:
    outline = block(part, pose)
    x, y = outline.extent(0), outline.extent(math.pi / 2)
    corner = round(outline.x - x, 5), round(outline.y - y, 5), round(outline.bottom, 5)
    return Bounds(part.name, corner, (2 * x, 2 * y, outline.top - outline.bottom), frame)


def tidy(pose: Pose) -> Pose:
    """Without the solver's last digits: to 0.01 mm, and in whole degrees where it is that close to them."""
    whole = [math.radians(round(math.degrees(angle))) for angle in pose.rpy]
    angles = [near if abs(near - angle) < 2e-5 else angle for near, angle in zip(whole, pose.rpy, strict=True)]
    return Pose(*(round(each, 5) for each in pose.xyz), *angles)


class Transcriber:
    """It keeps the latest move, which learns whether it can blend only when the next is known."""

    def __init__(self, scene: Scene, safe_height: Callable[[Situation], float], blends: bool) -> None:
        self._scene, self._start, self._safe_height, self._blends = scene, scene.start, safe_height, blends
        self._targets: dict[Hashable, Target] = {}
        self._open: tuple[list[Instruction], Motion] | None = None  # The list that it ends, and its motion.
        self._frames: dict[str, str | None] = {}  # The work frame that each arm was last in.

    def start(self, arm: str) -> Target:
        start = self._start
        return Target("start", tidy(belief.tool_pose(self._scene, start, arm)), start.joints[arm])

    def pause(self) -> None:
        """Something other than a move comes next."""
        self._open = None

    def transcribe(
        self,
        start: travel.Route,
        planned: travel.Route,
        arguments: Sequence[Any],
        frame: str | None,
        instructions: list[Instruction],
    ) -> None:
        """Adds to `instructions`. `frame` is the work frame that the skill's destination is in."""
        self._scene = start.scene
        route, arm = start, start.arm
        names = [_name(each) for each in arguments if not isinstance(each, bool)]
        for step in planned.steps:
            if not isinstance(step, travel.RouteMove):
                self.pause()
                route = _worked(route, step)
                instructions.append(self._hand(step, route, self._frames.get(arm)))
            elif np.ptp(step.motion.path, axis=0).max() > 1e-5:
                if step.role != "rise":
                    self._frames[arm] = frame
                self._blend(route.situation, step.motion)
                instructions.append(self._move(step, route, names))
                self._open = (instructions, step.motion) if step.role not in _DESTINATIONS else None
                route = evolve(route, situation=step.motion.after)

    def _blend(self, corner: Situation, following: Motion) -> None:
        if self._blends and self._open and self._open[1].arm == following.arm:
            instructions, motion = self._open
            latest = instructions[-1]
            assert isinstance(latest, Move)
            instructions[-1] = evolve(latest, blend=blend_radius(self._scene, corner, motion, following))

    def _move(self, step: travel.RouteMove, route: travel.Route, names: list[str]) -> Move:
        motion, model = step.motion, self._scene.models[route.arm]
        cap = self._scene.layout.arms[route.arm].max_speed or math.inf
        gently = _GENTLY if step.role in ("grasp", "set down") else math.inf
        speed = min(
            route.speed or model.max_speed, cap, gently, _fastest_line(model, motion) if step.linear else math.inf
        )
        if speed < _SLOWEST:
            raise SkillError(f"a controller cannot be told to go slower than {1000 * _SLOWEST:g} mm/s.")
        rate = float(abs(motion.path[-1] - motion.path[0]).max() / motion.times[-1])
        return Move(
            target=self._target(step, route.arm, _label(step.role, names, route.held is not None)),
            linear=step.linear or all(model.sliding),
            speed=speed,
            joint_speed=math.floor(100 * rate) / 100 or rate,
            passing=step.role not in _DESTINATIONS,
        )

    def _target(self, step: travel.RouteMove, arm: str, name: str) -> Target:
        """A point on the way is shared with any other there. A destination is its own, to be touched up alone."""
        pose, frame = tidy(step.pose), self._frames.get(arm)
        posture = tuple(round(each, 2) for each in step.motion.end)
        key = arm, frame, pose.xyz, tuple(pose.rotation.round(5).flat), posture, step.role in _DESTINATIONS and name
        return self._targets.setdefault(key, Target(name, pose, step.motion.end, frame))

    def _hand(
        self, step: travel.RouteGrip | travel.RouteRelease, after: travel.Route, frame: str | None
    ) -> Grip | Release:
        tool, situation, part = tidy(after.tool), after.situation, step.part
        outline = None if part is None else box(self._scene.parts[part], situation.parts[part], frame)
        if isinstance(step, travel.RouteGrip):
            return Grip(tool, outline, situation.openings[after.arm], after.floor)
        return Release(tool, step.opening, outline, self._safe_height(situation) if outline else after.floor)


def _worked(route: travel.Route, step: travel.RouteGrip | travel.RouteRelease) -> travel.Route:
    """With the hand opened or closed. A run would notice fingers that are blocked, and a controller would go on."""
    closing = isinstance(step, travel.RouteGrip)
    after = route.grip(step.part, None) if isinstance(step, travel.RouteGrip) else route.release(step.opening)
    opening, touch = after.situation.openings[route.arm], [step.part] if step.part else []
    if hit := route.scene.finger_hit(route.situation, route.arm, opening, touch):
        raise SkillError(f"there is no room for the hand to {'close' if closing else 'open'} beside {hit.words}.")
    return after


def _fastest_line(model: Model, motion: Motion) -> float:
    """In whole millimetres a second. A run slows down where a joint cannot keep up, but a controller may just stop."""
    lengths = np.linalg.norm(np.diff(motion.points, axis=0), axis=1)
    if lengths.sum() < 0.001:
        return math.inf
    seconds = (abs(np.diff(motion.path, axis=0)) / model.max_velocity).max(axis=1)
    slowness = float((seconds / np.maximum(lengths, 1e-9)).max())
    return max(1, math.floor(1000 / slowness + 0.01)) / 1000 if slowness else math.inf


def _name(argument: Any) -> str:
    names = argument if isinstance(argument, tuple) else (argument,)
    return " ".join(names) if all(isinstance(each, str) for each in names) else "point"


def _label(role: str, names: list[str], holding: bool) -> str:
    """`names` are those that the skill was given: a destination, perhaps after a part."""
    first, *support = names or ["point"]
    if role == "target":
        return first
    if support and role in ("over", "set down"):
        return f"{first} {'over' if role == 'over' else 'on'} {support[0]}"
    words = {"rise": "up for", "approach": "near", "retreat": "lift" if holding else "leave"}
    return f"{words.get(role, role)} {first}"
