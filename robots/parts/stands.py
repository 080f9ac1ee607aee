"""A raised place is on something that the cell file need not list, but that the physics cannot do without."""

from collections.abc import Iterable, Mapping

from robots.layout import Fixture, Layout, Part, Place
from robots.parts.blocks import TOUCHING, Block, block, places_at, point
from robots.pose import Pose

_THICKNESS = 0.004


def stands_for(parts: Iterable[Part], layout: Layout, obstacles: Iterable[Block]) -> dict[str, Fixture]:
    """By place: what would bear those of these parts that are on one with nothing under it."""
    outlines, stands = [block(part) for part in parts], {}
    others = [*obstacles, *outlines]
    for outline in outlines:
        for name in places_at(outline, layout)[:1] if outline.bottom > TOUCHING else ():
            spot = layout.places[name].pose
            here = point(name, spot.xyz)
            borne = any(each.bottom < spot.z - TOUCHING < each.top and each.gap(here) < 0 for each in others)
            if not borne and not layout.places[name].bin:
                side, pose = 2 * outline.span, Pose(spot.x, spot.y, spot.z - _THICKNESS / 2)
                stands[name] = Fixture(
                    name=f"stand of {name}", size=(side, side, _THICKNESS), pose=pose, shape="cylinder"
                )
    return stands


def still_standing(stands: Mapping[str, Fixture], places: Mapping[str, Place]) -> dict[str, Fixture]:
    """Those whose places have been neither moved nor deleted."""
    return {
        name: stand
        for name, stand in stands.items()
        if name in places and places[name].pose.distance(stand.pose) < _THICKNESS
    }
