"""The order in which to paint convex solids, so that nearer ones cover farther ones.

Sorting by distance goes wrong beside anything long, such as a wall or a forearm. So each pair that overlaps on the
screen is settled by the face that best separates the two: the solid on the eye's side of that face is painted last.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pendant.gui.scene.camera import Array, Camera
from pendant.gui.scene.polyhedra import CACHED, Polyhedron


def back_to_front(solids: Sequence[Polyhedron], camera: Camera) -> list[Polyhedron]:
    if len(solids) < 2:
        return list(solids)
    behind: list[list[int]] = [[] for _ in solids]
    for one, other in _overlapping(solids, camera):
        if _is_behind(solids[one], solids[other], camera):
            behind[other].append(one)
        else:
            behind[one].append(other)
    far_first = np.argsort(-camera.depth([solid.centre for solid in solids])).tolist()
    return [solids[number] for number in _sorted(far_first, behind)]


def _overlapping(solids: Sequence[Polyhedron], camera: Camera) -> list[list[int]]:
    """The pairs that overlap along each of four directions on the screen."""
    pixels = camera.project(np.concatenate([solid.corners for solid in solids])) @ [[1, 0, 1, 1], [0, 1, 1, -1]]
    starts = np.cumsum([0, *(len(solid.corners) for solid in solids[:-1])])
    low, high = np.minimum.reduceat(pixels, starts), np.maximum.reduceat(pixels, starts)
    starts_before = (low[:, None] < high[None]).all(axis=2)
    pairs: list[list[int]] = np.argwhere(np.triu(starts_before & starts_before.T, 1)).tolist()
    return pairs


@lru_cache(8 * CACHED)
def _is_behind(one: Polyhedron, other: Polyhedron, camera: Camera) -> bool:
    (gap, facing), (other_gap, other_facing) = _best_face(one, other, camera.eye), _best_face(other, one, camera.eye)
    return facing if gap >= other_gap else not other_facing


def _best_face(solid: Polyhedron, other: Polyhedron, eye: Array) -> tuple[float, bool]:
    """How far the other is outside one of the solid's faces, at most, and whether that face is towards the eye."""
    gaps = (solid.normals @ other.corners.T).min(axis=1) - solid.offsets
    best = gaps.argmax()
    return gaps[best], solid.normals[best] @ eye > solid.offsets[best]


def _sorted(numbers: list[int], behind: list[list[int]]) -> list[int]:
    """Each after all that are behind it. Where three overlap in a ring, which no order can show, one gives way."""
    seen: set[int] = set()
    order: list[int] = []
    stack = [(number, False) for number in reversed(numbers)]
    while stack:
        number, ready = stack.pop()
        if ready:
            order.append(number)
        elif number not in seen:
            seen.add(number)
            stack += [(number, True), *((each, False) for each in behind[number])]
    return order
