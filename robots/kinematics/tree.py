"""Reduces a file's tree of links to the one chain that leads to the tool."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from attrs import define, evolve, field

from fpl.errors import FplError, Site, suggest
from robots.kinematics.chain import LARGE_GRIPPER, SMALL_GRIPPER, Chain, Joint, Link
from robots.kinematics.convex import Solid, rod
from robots.kinematics.markup import Tag
from robots.pose import ORIGIN, Array, Pose

MOST_AXES = 12
MOST_LINKS = 1000
MOST_SHAPES = 2000
_DEEPEST = 100
_LONGEST = 20.0  # Metres: no link, slide or shape is longer,
_SHORTEST = 0.01  # and no whole arm shorter.
_IN_METRES = "A model's lengths are in metres, not millimetres."
_SCALE = 'For a mesh in millimetres, give its <mesh> scale="0.001 0.001 0.001".'
_TOOLS = (
    "tool0",
    "tcp",
    "tool",
    "end_effector_link",
    "gripper_frame_link",
    "gripperframe",
    "attachment_site",
    "ee_link",
)
_JAW = re.compile("finger|gripper|jaw|knuckle", re.IGNORECASE)


@define
class DeclaredLink:
    """A link, or any other named frame, with the joint that carries it."""

    name: str
    where: Site
    parent: str | None = None
    origin: Pose = ORIGIN
    joint: Joint | None = None
    obstacle: str = ""  # Why its joint cannot be one of an arm's axes.
    solids: list[Solid] = field(factory=list)
    lacks_mesh: bool = False
    shaped_at: Site | None = None  # Where its solids are, if that is not with its joint.


Tree = Mapping[str, DeclaredLink]


class _Seat(NamedTuple):
    """Where a node is on the chain, with any joints beside the chain at zero."""

    node: DeclaredLink
    link: int
    pose: Pose
    aside: bool  # It hangs from a joint that is not one of the axes, as a finger does.


def is_speck(corners: Array) -> bool:
    """A mesh in metres that is scaled as if it were in millimetres would leave its link unguarded."""
    return bool(np.ptp(corners, axis=0).max() < 0.002)


def check_size(links: Sequence[Tag], shapes: Sequence[Tag]) -> None:
    for beyond in (*links[MOST_LINKS:], *shapes[MOST_SHAPES:]):
        raise beyond.error(f"the limit is {MOST_LINKS:,} links and {MOST_SHAPES:,} shapes.")


def to_chain(name: str, tree: Tree, tool: str | None, gripper: bool, where: Site) -> Chain:
    if tool is not None and tool not in tree:
        raise FplError(f"there is no link called {tool!r}.", where, suggest(tool, tree))
    lines = {key: _lineage(tree, key) for key in tree}
    line = lines[tool or _guess_tool(lines)]
    axes = _axes(line, where)
    seats = _seats(lines, line[0], axes)
    links = [Link(n.joint, seats[n.parent].pose @ n.origin) for n in axes if n.joint and n.parent is not None]
    chain = Chain(name=name, pedestal=(), links=tuple(links), tool=seats[line[-1].name].pose)
    attached = [seats[key] for key in tree if key in seats]
    _check_metres(chain, axes, attached, where)
    return _fleshed(*_with_gripper(chain, attached)) if gripper else _fleshed(chain, attached)


def _check_metres(chain: Chain, axes: list[DeclaredLink], seats: list[_Seat], where: Site) -> None:
    """Refuses lengths that are out by a thousand, either way."""

    def check(length: float, words: str, at: Site, remedy: str = _IN_METRES) -> None:
        if length > _LONGEST:
            raise FplError(f"{words} {length:g} m.", at, remedy)

    for axis, link in zip(axes, chain.links, strict=True):
        joint = link.joint
        check(math.hypot(*link.origin.xyz), f"{joint.name} is offset from the joint before it by", axis.where)
        check(max(-joint.lower, joint.upper) * joint.sliding, f"{joint.name} slides as far as", axis.where)
    for node, _, pose, _ in seats:
        check(math.hypot(*pose.xyz), f"{node.name} is offset from the joint before it by", node.where)
        for solid in node.solids:
            at, remedy = node.shaped_at or node.where, _SCALE if solid.points else _IN_METRES
            check(np.ptp(solid.outline(), axis=0).max(), f"a shape of {node.name} measures", at, remedy)
            check(math.hypot(*solid.pose.xyz), f"a shape of {node.name} is offset by", at)
    if 1e-9 < (length := math.hypot(*chain.links[0].origin.xyz) + chain.span) < _SHORTEST:
        raise FplError(f"the whole arm is only {length * 1000:.2g} mm long.", where, "A model's lengths are in metres.")


def _lineage(tree: Tree, name: str) -> list[DeclaredLink]:
    """The nodes from the root to this one."""
    line = [tree[name]]
    while (parent := line[-1].parent) is not None:
        line.append(tree[parent])
        if len(line) > _DEEPEST:
            raise FplError(f"{name} is in a loop of links, or more than {_DEEPEST} deep.", line[0].where)
    return line[::-1]


def _guess_tool(lines: Mapping[str, list[DeclaredLink]]) -> str:
    """A link with a customary name, or else the farthest one that is not part of a finger."""

    def rank(name: str) -> tuple[bool, int, float]:
        joints = [node.joint for node in lines[name] if node.joint]
        beyond = takewhile(lambda node: not node.joint, reversed(lines[name]))
        distance = sum(math.hypot(*node.origin.xyz) for node in beyond)
        return not any(_JAW.search(joint.name) for joint in joints), len(joints), distance

    return next((name for name in _TOOLS if name in lines), None) or max(lines, key=rank)


def _axes(line: list[DeclaredLink], where: Site) -> list[DeclaredLink]:
    for node in line:
        if node.obstacle:
            raise FplError(f"the joint of {node.name} {node.obstacle}, so it cannot be an arm's axis.", node.where)
    axes = [node for node in line if node.joint]
    if not 1 <= len(axes) <= MOST_AXES:
        message = f"{len(axes)} joints lead to {line[-1].name}, and an arm has 1 to {MOST_AXES}."
        raise FplError(message, where, "Name the link that carries the tool with `tool`.")
    return axes


def _seats(lines: Mapping[str, list[DeclaredLink]], root: DeclaredLink, axes: list[DeclaredLink]) -> dict[str, _Seat]:
    """Of all that hangs from the root, but for what is loose, as a part in a scene is."""
    numbers = {axis.name: number for number, axis in enumerate(axes, 1)}
    seats = {root.name: _Seat(root, 0, ORIGIN, False)}
    for *_, node in sorted(lines.values(), key=len):
        if node.parent not in seats or (node.obstacle and not node.joint):
            continue
        _, link, pose, aside = seats[node.parent]
        if node.name in numbers:
            seats[node.name] = _Seat(node, numbers[node.name], ORIGIN, aside)
        else:
            seats[node.name] = _Seat(node, link, pose @ node.origin, aside or node.joint is not None)
    return seats


def _with_gripper(chain: Chain, seats: list[_Seat]) -> tuple[Chain, list[_Seat]]:
    """Mounts our gripper on the tool link, in place of the file's own fingers.

    If those fingers start behind that link, it is their tool point and not a flange, and ours close there too.
    """
    gripper, tip, hand = LARGE_GRIPPER if chain.levers[0] > 0.6 else SMALL_GRIPPER, chain.tool, len(chain.links)
    jaws = [seat for seat in seats if seat.link == hand and seat.aside and seat.node.joint]
    outward = tip.rotation.T @ tip.xyz
    x, y, z = tip.rotation.T
    ahead, across = (x, -y) if outward[0] > max(0.01, 2 * abs(outward[2])) else (z, y)
    if jaws and (joint := jaws[0].node.joint):
        axis = jaws[0].pose.rotation @ joint.axis
        closing = axis if joint.sliding else np.cross(ahead, axis)
        if abs(closing @ np.cross(across, ahead)) > abs(closing @ across):
            across = np.cross(across, ahead)
    tool = Pose.from_rotation(tip.xyz, np.column_stack([np.cross(across, ahead), across, ahead]))
    if any(np.subtract(tip.xyz, jaw.pose.xyz) @ ahead > 0.01 for jaw in jaws):
        seats = [seat for seat in seats if seat.link != hand]
    else:
        tool, seats = tool @ Pose.frame(z=gripper.length), [s for s in seats if not (s.link == hand and s.aside)]
    return evolve(chain, tool=tool, gripper=gripper), seats


def _fleshed(chain: Chain, seats: list[_Seat]) -> Chain:
    """The chain with its solids. A link that has none, or whose mesh is missing, gets a capsule."""
    flange = chain.tool @ Pose.frame(z=-chain.gripper.length) if chain.gripper else chain.tool
    ends, count = [*(link.origin for link in chain.links), flange], len(chain.links)
    shapes: list[tuple[Solid, ...]] = []
    for number, end in enumerate(ends):
        mine = [seat for seat in seats if seat.link == number]
        solids = [solid.seen_from(seat.pose) for seat in mine for solid in seat.node.solids]
        bare = not solids or any(seat.node.lacks_mesh and not seat.aside for seat in mine)
        if bare and math.hypot(*end.xyz) > 0.005:
            radius = max(chain.levers[0], 0.1) * (0.055 - 0.028 * number / count)
            # Flat ends keep the pedestal out of the table, and the last link out of the gripper.
            solids.append(rod((0, 0, 0), end.xyz, radius, "cylinder" if number in (0, count) else "capsule"))
        shapes.append(tuple(solids))
    lacking = ", ".join(seat.node.name for seat in seats if seat.node.lacks_mesh)
    warning = f"{chain.name}: collision checks are approximate, as there is no readable STL or OBJ mesh for {lacking}."
    links = tuple(evolve(link, solids=solids) for link, solids in zip(chain.links, shapes[1:], strict=True))
    return evolve(chain, pedestal=shapes[0], links=links, warnings=(warning,) if lacking else ())
