"""From a cell file's units to Python's, and the checks that catch a number typed in the wrong one.

Each check is an attrs validator. Its message names the key, which is how the line is found.
"""

import math
from collections.abc import Iterator
from typing import Any

from attrs import Attribute

from robots.parts.blocks import FURTHEST
from robots.pose import Vector

_NEAR_ORIGIN = 2  # Millimetres. Nothing stands so near to the origin without being at it.
_NEXT_TO_NOTHING = 0.5  # Millimetres. Nobody means an offset so small.
_THINNEST = 0.1  # Millimetres: a sheet of paper.
_TURNS = math.pi / 2, math.pi


def metres(millimetres: Vector) -> Vector:
    return millimetres[0] / 1000, millimetres[1] / 1000, millimetres[2] / 1000


def length(millimetres: float | None) -> float | None:
    return None if millimetres is None else millimetres / 1000


def radians(degrees: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(map(math.radians, degrees))


def at_least(least: float) -> Any:
    """A check of lengths, or of a speed, whose largest is in metres if it is above 0 and below `least`."""

    def check(_: object, key: "Attribute[Any]", value: Any) -> None:
        if 0 < _largest(value) < least:
            raise _in_metres(key.name, value)
        within_cell(_, key, value)

    return check


offset = at_least(_NEXT_TO_NOTHING)


def negligible(millimetres: Any) -> bool:
    """Whether an offset is so small that it would be taken for metres."""
    return _largest(millimetres) < _NEXT_TO_NOTHING


def within_cell(_: object, key: "Attribute[Any]", value: Any) -> None:
    if (far := _largest(value) / 1000) > FURTHEST:
        raise ValueError(f"{key.name} is in millimetres, so this is {far:g} m. The most is {FURTHEST} m")


def sides(_: object, key: "Attribute[Any]", value: Vector | None) -> None:
    """A sheet has one thin side. Two are a size that is partly in metres."""
    if value is None:
        return
    least, middle, _ = sorted(value)
    if least <= 0:
        raise ValueError(f"each of {key.name} must be more than 0")
    if least < _THINNEST or middle < _NEXT_TO_NOTHING:
        limits = f"No side can be under {_THINNEST} mm, and only one under {_NEXT_TO_NOTHING} mm"
        raise ValueError(f"{key.name} seems to be partly in metres. {limits}")


def position(entry: object, key: "Attribute[Any]", value: Vector | None) -> None:
    """A place or a grid that was taught in a frame may well be a hair from its origin."""
    within_cell(entry, key, value)
    height, grid, frame = (getattr(entry, each, None) for each in ("tool_height_mm", "grid", "frame"))
    if value is None or (frame and (grid or height is not None)):
        return
    # A small part may be this near. A large one that is given in metres is found to be in the table, or in mid-air.
    small_part = hasattr(entry, "on") and (frame or value[2] >= _NEXT_TO_NOTHING)
    if abs(value[2]) < _NEAR_ORIGIN and metric_from_above(value) and not small_part:
        raise _in_metres(key.name, value)
    offset(entry, key, value)


def metric_from_above(millimetres: Vector) -> bool:
    """Whether x and y look like metres, whatever z is."""
    return 0 < _largest(millimetres[:2]) < _NEAR_ORIGIN


def angles(_: object, key: "Attribute[Any]", value: Any) -> None:
    """Small numbers, of which one is π or half of it, are radians."""
    if _largest(value) < 3.2 and any(map(_is_quarter_turns, _numbers(value))):
        raise ValueError(f"{key.name} seems to be in radians. In degrees it is {_shown(value, 180 / math.pi, 0)}")


def _is_quarter_turns(number: float) -> bool:
    return any(abs(abs(number) - turn) < 1e-4 or abs(number) in (round(turn, 2), round(turn, 3)) for turn in _TURNS)


def _in_metres(key: str, value: Any) -> ValueError:
    return ValueError(f"{key} seems to be in metres. In millimetres it is {_shown(value, 1000, 6)}")


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, tuple | list):
        for each in value:
            yield from _numbers(each)
    elif value is not None:
        yield value


def _largest(value: Any) -> float:
    return max(map(abs, _numbers(value)), default=0.0)


def _shown(value: Any, scale: float, digits: int) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join([_shown(each, scale, digits) for each in value[:8]] + ['...'] * (len(value) > 8))}]"
    return f"{round(scale * value, digits):g}"
