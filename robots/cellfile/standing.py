"""Whether a cell file's parts could really be where it says."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from robots.layout import Layout
from robots.parts.blocks import TOUCHING, Block, block, meetings, places_at, point

_CENTRE = "A part's position is its centre."


class Misplaced(NamedTuple):
    part: str
    fault: str
    remedy: str


def misplaced(layout: Layout) -> Iterator[Misplaced]:
    """The parts that are in something, or that would fall."""
    parts = {name: block(part) for name, part in layout.parts.items()}
    for name, part in parts.items():
        if part.bottom < -TOUCHING:
            remedy = f"A part's position is its centre: on the table, z is {500 * (part.top - part.bottom):g}."
            yield Misplaced(name, f"is {-1000 * part.bottom:.3g} mm into the table", remedy)
    beneath: dict[str, list[Block]] = {name: [] for name in parts}
    for part, other in meetings(list(parts.values()), map(block, layout.fixtures.values())):
        if min(part.top, other.top) - max(part.bottom, other.bottom) > TOUCHING:
            if other.name not in parts or other.bottom <= part.bottom:
                yield Misplaced(part.name, f"overlaps {other.name!r}", _CENTRE)
        elif other.top < part.top:
            beneath[part.name].append(other)
    for name, part in parts.items():
        if part.bottom > TOUCHING:
            yield from _unborne(part, beneath[name], layout)


def _unborne(part: Block, beneath: list[Block], layout: Layout) -> Iterator[Misplaced]:
    """A raised place is taken to be on something that the file leaves out, unless it is in a grid's upper layer."""
    places = [layout.places[name] for name in places_at(part, layout)]
    if any(not place.beneath for place in places):
        return
    if places and not beneath:
        remedy = f"Fill {places[0].beneath}, and make the third number of pitch_mm the height of a part."
        yield Misplaced(part.name, "is in mid-air", remedy)
    elif not beneath:
        yield Misplaced(part.name, "is in mid-air", f'{_CENTRE} Lower it, or say what it rests on: on = "NAME".')
    elif len(beneath) == 1:
        below = beneath[0]
        if (layout.parts.get(below.name) or layout.fixtures[below.name]).shape == "prism":
            yield Misplaced(part.name, f"would slide off {below.name!r}", "Nothing can rest on a prism.")
        elif (beyond := below.gap(point(part.name, (part.x, part.y, part.bottom)))) > 0:
            remedy = f"Its centre is {math.ceil(1000 * beyond)} mm past the edge."
            yield Misplaced(part.name, f"would topple off {below.name!r}", remedy)
