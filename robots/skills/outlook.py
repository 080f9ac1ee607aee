"""What a cell's feeders, bins and inputs may do, in the terms that `fpl check` explores."""

from collections.abc import Container
from typing import TYPE_CHECKING, Any

from fpl import Memory, disturbance, relation, when
from robots.layout import Layout, Part, Place
from robots.motion.scene import Scene
from robots.parts.flow import Flow
from robots.skills import facts
from robots.skills.approaches import enclosed
from robots.skills.disturbances import DISTURBANCES
from robots.skills.entering import Entering, interrupted, reached_in
from robots.skills.facts import at, clear, on, signal, spent

if TYPE_CHECKING:
    from robots.cell import Cell

_SPARE, _MOST = 2, 100  # Of a feeder's parts: those beyond what would fill every slot, and in all.


@relation(key="place")
def due(place: Any, part: Any) -> None:
    """The feeder will bring this part next."""


@relation(key="place")
def in_reserve(place: Any, part: Any) -> None:
    """Someone may put this part in the feeder, once that has run dry."""


@relation
def fickle(name: Any) -> None:
    """The input may change at any time."""


@disturbance
def fed(place: Any, part: Any) -> Any:
    """A feeder brings its next part."""
    return when(due(place, part), clear(place)) >> [~due(place, part), on(part, place)]


@disturbance
def refilled(place: Any, part: Any) -> Any:
    """Someone refills a feeder that has run dry."""
    dry = in_reserve(place, part), spent(place), clear(place)
    return when(*dry) >> [~in_reserve(place, part), ~spent(place), due(place, part)]


@refilled.simulate
def _(place: Any, part: Any, *, cell: "Cell") -> None:
    cell.refill(place, 1)


@disturbance
def switched(name: Any, value: Any) -> Any:
    """An input goes on or off."""
    return when(fickle(name), (value == True) | (value == False), ~signal(name, value)) >> [signal(name, value)]  # noqa: E712


@switched.simulate
def _(name: Any, value: Any, *, cell: "Cell") -> None:
    cell.signals.force(name, value)


class Outlook:
    """`follow` is to be applied after every change. `unexplored` grows with what that had to leave out.

    Only the inputs that the program may `read` are switched, since the others could make no difference.
    """

    def __init__(self, layout: Layout, read: Container[str]) -> None:
        self._layout, self._scene = layout, Scene(layout)
        self.memory = facts.starting_memory(self._scene)
        self._flows = Flow.needed(layout)
        self.unexplored: list[str] = []
        self.disturbances = [*DISTURBANCES, fed, refilled, switched]
        flow, feeders = Flow(), [place for place in layout.places.values() if place.supplies]
        self._queues = {place.name: self._queue(place, flow) for place in feeders}
        for place in feeders:
            queue = self._queues[place.name]
            self.memory.tell(*(due(place.name, part.name) for part in queue[:1] if not self._is_reserve(place, 1)))
            if self._is_reserve(place, len(queue)):
                self.memory.tell(in_reserve(place.name, queue[-1].name))
        # The parts of one feeder, which the checker may take for each other.
        self.alike = [
            [*(fact.args[0] for fact in self.memory.facts(on) if fact.args[1] == name), *(each.name for each in queue)]
            for name, queue in self._queues.items()
        ]
        following = {place.present for place in feeders}
        inputs = [name for name, each in layout.signals.items() if name in read and not each.output]
        self.memory.tell(*(fickle(name) for name in inputs if name not in following))
        if enclosed(layout):
            entering = Entering(self._scene, self.unexplored)
            self.memory.context.update(entering=entering, amend=entering.amend)
            self.disturbances += reached_in, interrupted
        self.follow(self.memory)
        if layout.camera or not all(part.known for part in layout.parts.values()):
            self.unexplored.append("what the camera may find or miss. The cell file's parts were taken as seen.")

    @property
    def parts(self) -> list[str]:
        return list(self._scene.parts)

    def follow(self, memory: Memory) -> None:
        """Bins swallow what is put in them, a part that has arrived is described, and feeders' inputs follow."""
        if self._flows and (memory.version_of(on), memory.version_of(signal)) != memory.context.get("followed"):
            self._move_parts(memory)
            memory.context["followed"] = memory.version_of(on), memory.version_of(signal)

    def _move_parts(self, memory: Memory) -> None:
        for name, support in [fact.args for fact in memory.facts(on)]:
            place = self._layout.places.get(support)
            if place and place.bin and name in self._scene.parts and memory.holds(facts.part(name)):
                memory.retract(*facts.about(self._scene.parts[name]), at(name, ...))
            elif place and place.supplies and not memory.holds(facts.part(name)):
                self._arrived(memory, place, name)
        facts.show_presence(memory, self._layout)

    @staticmethod
    def _is_reserve(place: Place, number: int) -> bool:
        """Whether this part of a feeder's queue, counting from 1, comes only with a refill."""
        return place.stock is not None and number >= place.stock

    def _queue(self, place: Place, flow: Flow) -> list[Part]:
        slots = sum(bool(each.grid) for each in self._layout.places.values())
        count = min(slots + _SPARE if place.stock is None else max(place.stock, 1), _MOST)
        pattern = self._layout.kinds[place.supplies or ""]
        queue = [pattern.standing(flow.name(pattern.name, self._scene), place.pose) for _ in range(count)]
        self._scene.restock(self._scene.parts | {part.name: part for part in queue})
        return queue

    def _arrived(self, memory: Memory, place: Place, name: str) -> None:
        queue = self._queues[place.name]
        for number, part in enumerate(queue, 1):
            if part.name != name:
                continue
            memory.tell(*facts.about(part), at(name, part.pose))
            if number == len(queue):  # So that a wait for the next is not blamed on the program.
                memory.context["curtailed"] = True
            if self._is_reserve(place, number + 1):
                memory.tell(spent(place.name))
            elif number < len(queue):
                memory.tell(due(place.name, queue[number].name))
            elif (note := f"more than {number + 1} parts from {place.name}.") not in self.unexplored:
                self.unexplored.append(note)
