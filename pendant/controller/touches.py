"""What the cell file should say, given where the tool is: a place, or the tool point itself."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fpl.errors import FplError
from pendant.controller.commands import Contact
from robots.layout import Layout
from robots.motion.scene import Scene
from robots.motion.situation import Situation
from robots.parts import belief
from robots.parts.blocks import Block, block, point
from robots.pose import Pose

TOUCHES = 4
SNAP = 0.004  # A surface this near to one that the cell knows is that one.
_REACHING = 0.03  # An empty hand this near to a surface has come for a part on it.
_LEAST_SPREAD = 0.1  # About ten degrees between the touches, about more than one axis.
_MOST_SCATTER = 0.004


class Taking(NamedTuple):
    keys: dict[str, Any]
    gap: float  # From the surface that was taught down to the nearest one that the cell knows.


def millimetres(metres: Iterable[float]) -> list[float]:
    return [1000 * each for each in metres]


def degrees(radians: Iterable[float]) -> list[float]:
    return [math.degrees(each) for each in radians]


def floor_under(scene: Scene, situation: Situation, outline: Block, ceiling: float = math.inf) -> float:
    """The top of whatever else is under an outline, no higher than the ceiling."""
    others = [each for each in belief.obstacles(scene, situation) if each.name != outline.name]
    return max((each.top for each in others if each.gap(outline) < 0 and each.top <= ceiling), default=0.0)


def place_here(scene: Scene, situation: Situation, arm: str, contact: Contact | None) -> Taking:
    """The surface is at the fingertips, under the gripped part, or else whatever is below the tool.

    With no contact, the place is a waypoint unless the tool or its part is down at that surface.
    """
    model, tool = scene.models[arm], belief.tool_pose(scene, situation, arm)
    part = situation.held.get(arm) or belief.between_fingers(scene, situation, arm)
    surface: float | None = None
    if contact == "touching":
        own_tip = any(scene.layout.arms[arm].tool_offset.xyz)
        surface = tool.z + (0.0 if own_tip or not model.gripper else model.gripper.overhang * tool.rotation[2, 2])
    elif contact == "gripping" and part:
        surface = block(scene.parts[part], situation.parts[part]).bottom
    below = point("" if contact == "touching" else part or "", tool.xyz)
    floor = floor_under(scene, situation, below, (tool.z if surface is None else surface) + SNAP)
    surface = floor if surface is None or surface < floor + SNAP else surface
    lowest = block(scene.parts[part], situation.parts[part]).bottom - SNAP if part else tool.z - _REACHING
    turns = [value for value, slides in zip(situation.joints[arm], model.sliding, strict=True) if not slides]
    keys = {
        "xyz_mm": millimetres([tool.x, tool.y, surface]),
        "rpy_deg": degrees(tool.rpy),
        "tool_height_mm": 1000 * max(0.0, tool.z - surface),
        "joints_deg": degrees(turns) or None,
        "waypoint": (contact is None and lowest > floor) or None,
    }
    return Taking(keys, surface - floor)


def in_frame(keys: dict[str, Any], layout: Layout, name: str | None) -> dict[str, Any]:
    """A place's keys, with its position and orientation in a work frame's axes instead of the cell's."""
    if name is None:
        return {**keys, "frame": None}
    x, y, z = (each / 1000 for each in keys["xyz_mm"])
    local = layout.frames[name].inverse() @ Pose(x, y, z, *map(math.radians, keys.get("rpy_deg", ())))
    turned = {"rpy_deg": degrees(local.rpy)} if "rpy_deg" in keys else {}
    return {**keys, "frame": name, "xyz_mm": millimetres(local.xyz), **turned}


def tool_tip(poses: Sequence[Pose]) -> Pose:
    """The one point, in the tool's own axes, that stayed still in all of these poses."""
    rotations, positions = np.array([pose.rotation for pose in poses]), np.array([pose.xyz for pose in poses])
    turns = (rotations - rotations.mean(axis=0)).reshape(-1, 3)
    shifts = (positions.mean(axis=0) - positions).reshape(-1)
    tip, _, _, spread = np.linalg.lstsq(turns, shifts)
    if spread.min() < _LEAST_SPREAD:
        raise FplError("the touches are too much alike.", remedy="Tilt the tool a different way for each one.")
    if (scatter := np.linalg.norm((turns @ tip - shifts).reshape(-1, 3), axis=1).max()) > _MOST_SCATTER:
        raise FplError(f"the touches miss one another by {1000 * scatter:.0f} mm.", remedy="Touch the same spot.")
    return Pose.frame(*tip)
