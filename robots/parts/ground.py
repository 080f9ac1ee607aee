"""What parts rest on: the cell file's places and fixtures, places that are not saved, and the simulation's stands."""

from collections.abc import Iterable

from attrs import evolve

from robots.layout import Fixture, Layout, Part, Place
from robots.motion.scene import Scene
from robots.parts import belief
from robots.parts.blocks import TOUCHING, Block, block, places_at, point
from robots.pose import Pose
from robots.world import World

_THICKNESS = 0.004


class Ground:
    """It gives the collision scene and the physics one layout, made of all these. `filed` is the file's alone."""

    def __init__(self, scene: Scene, world: World | None) -> None:
        self._scene, self._world, self.filed = scene, world, scene.layout
        self.marks: dict[str, Place] = {}
        self._stands: dict[str, Fixture] = {}

    def adopt(self, layout: Layout) -> None:
        self.filed = layout
        self._apply()

    def mark(self, name: str, pose: Pose) -> None:
        self.marks[name] = Place(name=name, pose=pose)
        self._apply()

    def prop_up(self, parts: Iterable[Part]) -> None:
        """A raised place is on something that the cell file need not list, but that the physics cannot do without."""
        if world := self._world:
            obstacles = belief.obstacles(world.scene, world.situation())
            if stands := _stands_for(parts, self._scene.layout, obstacles):
                self._stands |= stands
                self._apply()

    def _apply(self) -> None:
        """A stand goes when its place is moved or deleted."""
        places = {**self.filed.places, **self.marks, **self.filed.places}
        self._stands = {
            name: stand
            for name, stand in self._stands.items()
            if name in places and places[name].pose.distance(stand.pose) < _THICKNESS
        }
        fixtures = {**self.filed.fixtures, **{stand.name: stand for stand in self._stands.values()}}
        layout = evolve(self.filed, places=places, fixtures=fixtures)
        self._scene.adopt(layout)
        if self._world:
            self._world.adopt(layout)


def _stands_for(parts: Iterable[Part], layout: Layout, obstacles: Iterable[Block]) -> dict[str, Fixture]:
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
