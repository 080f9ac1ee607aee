"""A skill's route again, and checked again, for a language that has only straight lines."""

import contextlib
from collections.abc import Callable, Iterator

from fpl import Memory
from robots.kinematics.model import Refusal
from robots.motion.situation import Situation
from robots.parts import belief
from robots.parts.blocks import TOUCHING, block
from robots.pose import Pose
from robots.skills.hand import SkillError, unobstructed
from robots.skills.knowledge import ask, grasp_point
from robots.skills.travel import Route, RouteGrip, RouteMove

_PIECES = (1, 4, 16)  # A swing round the arm's own base cannot be one line.


def straightened(start: Route, planned: Route) -> Route:
    """The same steps, with lines in place of joint moves."""
    if all(step.linear for step in planned.steps if isinstance(step, RouteMove)):
        return planned
    route = start
    for step in planned.steps:
        if isinstance(step, RouteMove):
            route = _in_lines(route, step)
        else:
            route = route.grip(step.part, step.force) if isinstance(step, RouteGrip) else route.release(step.opening)
    return route


def _in_lines(route: Route, move: RouteMove) -> Route:
    refusals = []
    for pieces in _PIECES[: 1 if move.linear else None]:
        points, turn, longer = move.motion.points, move.pose.rotation, route
        try:
            for piece in range(1, pieces):
                longer = longer.move(Pose.from_rotation(points[piece * len(points) // pieces], turn), "over")
            return longer.move(move.pose, move.role, touch=move.touch)
        except Refusal as refusal:
            refusals.append(refusal)
    raise refusals[0]


def by_the_part(
    start: Route, planned: Route, memory: Memory, play: float | None, safe_height: Callable[[Situation], float]
) -> Route | None:
    """A pick or a place as Gini and Gini write it, or None where that would collide or is not what the place asks.

    The tool goes across, straight down, and back up to the part's own height above the safe height.
    """
    moves = [step for step in planned.steps if isinstance(step, RouteMove)]
    contact = next((move for move in reversed(moves) if move.role in ("grasp", "set down")), None)
    if contact is None or not contact.pose.downward or any(move.role == "approach" for move in moves):
        return None
    part = start.held or planned.held
    assert part is not None
    outline = block(start.scene.parts[part], start.situation.parts[part])
    touch = {name for move in moves for name in move.touch}
    for tool in _contacts(start, planned, contact, memory):
        with contextlib.suppress(Refusal, SkillError):
            opening = _opening(start, part, start.tool if start.held else tool, play)
            route = start.rise(start.floor + start.hang)
            if not start.held and abs(route.situation.openings[route.arm] - opening) > 1e-5:
                route = route.release(opening)
            route = route.move(Pose(tool.x, tool.y, route.tool.z, *tool.rpy), "over").move(tool, contact.role)
            route = unobstructed(route.release(opening)) if start.held else route.grip(part, None)
            floor = safe_height(route.situation) if start.held else start.floor
            return route.rise(floor + outline.top - outline.bottom, "retreat", touch)
    return None


def _contacts(start: Route, planned: Route, contact: RouteMove, memory: Memory) -> Iterator[Pose]:
    """Exactly where the rules say, and then with the allowances that the skills make."""
    tool = contact.pose
    if start.held:
        drop = contact.motion.after.parts[start.held].z - planned.situation.parts[start.held].z
        yield tool.offset(z=-drop if drop < TOUCHING else 0.0)
    else:
        yield Pose.from_rotation(min(ask(memory, grasp_point, planned.held), key=tool.distance).xyz, tool.rotation)
    yield tool


def _opening(route: Route, part: str, tool: Pose, play: float | None) -> float:
    gripper = route.scene.models[route.arm].gripper
    assert gripper is not None
    width = belief.width(route.scene.parts[part], route.situation.parts[part], tool)
    return gripper.opening if play is None else min(gripper.opening, width + play)
