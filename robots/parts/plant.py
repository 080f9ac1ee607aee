"""The simulated feeders and bins, which work on the physics whatever the program believes."""

from collections.abc import Mapping

from robots.parts.flow import Flow, ready_on
from robots.world import World

PERIOD = 0.1


class Plant:
    def __init__(self, world: World) -> None:
        self._world = world
        self.flow = Flow()
        self._present: dict[str, bool] = {}
        self._look()

    def presence(self, signal: str) -> bool | None:
        """Whether a part is ready at the feeder that has this input. None if no feeder has it."""
        return self._present.get(signal)

    def step(self, now: float, forced: Mapping[str, bool] = {}) -> None:
        """A feeder whose input is `forced` on brings a part even if it had run out."""
        world = self._world
        if not Flow.needed(world.scene.layout):
            return
        for name in self.flow.swallow(world.scene, world.situation()):
            world.remove(name)
        for part in self.flow.feed(
            world.scene, world.situation(), now, {name: on for name, on in forced.items() if on}
        ):
            world.add(part)
        self._look()

    def _look(self) -> None:
        scene, situation = self._world.scene, self._world.situation()
        feeders = scene.layout.places.values()
        self._present = {place.present: bool(ready_on(scene, situation, place)) for place in feeders if place.present}
