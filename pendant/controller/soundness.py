"""What the window takes for granted of an event, and so what a recorded one must be checked for."""

from collections.abc import Iterable
from itertools import chain

from pendant.controller.events import (
    Arms,
    Entry,
    Loaded,
    Poses,
    Preview,
    Scenery,
    Shape,
    Status,
    Structures,
    Table,
    Tables,
)
from pendant.controller.messages import Event

_LARGEST = 1e12


def is_sound(event: Event) -> bool:
    """Its indices point at something, and its numbers can be drawn."""
    match event:
        case Arms():
            return _moderate(chain(*(arm.tool for arm in event.arms)))
        case Entry():
            return _moderate([event.time])
        case Loaded():
            return not any(len(plot) == 0 for plot in event.plots)
        case Poses():
            arms = ((*arm.joints, *arm.xyz, *arm.rpy, arm.opening) for arm in event.arms.values())
            bodies = event.bodies.values()
            return all(len(body) == 12 for body in bodies) and _moderate(chain(*arms, *bodies))
        case Preview():
            return _moderate(chain(*event.points, event.collision or ()))
        case Scenery():
            places = ((*place.xyz, *place.rpy, place.tool_height) for place in event.places)
            return _moderate(chain(*places)) and all(map(_is_sound_shape, event.shapes))
        case Status():
            return 0 <= event.speed <= 1
        case Structures():
            return all(map(_is_sound_table, event.tables.values()))
        case Tables():
            return all(
                (frame.parent is None or 0 <= frame.parent < index) and (frame.kernel is None or frame.kernel > 0)
                for index, frame in enumerate(event.frames)
            )
    return True


def _is_sound_shape(shape: Shape) -> bool:
    return _moderate(chain(*shape.vertices)) and all(0 <= at < len(shape.vertices) for at in chain(*shape.faces))


def _is_sound_table(table: Table) -> bool:
    last = sum(bool(row.action) for row in table.rows) + 1
    return table.kind != "table" or all(0 <= formula.column < formula.row <= last for formula in table.formulas)


def _moderate(numbers: Iterable[float]) -> bool:
    return sum(map(abs, numbers)) < _LARGEST
