"""Where a real arm has left its parts, and what it was about to do with one."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from attrs import evolve

from fpl.errors import FplError
from robots.kept.database import Database
from robots.layout import Part
from robots.parts import belief
from robots.parts.blocks import block, seat_of
from robots.parts.inventory import Inventory
from robots.parts.tracking import Believed
from robots.pose import FLIP, Pose

_TRAITS = ("size", "shape", "colour", "mass", "grasp", "kind")


class Whereabouts(NamedTuple):
    """With an `arm`, the part may be in its gripper, or at `rest`. With neither, it has gone."""

    rest: Pose | None = None
    arm: str | None = None
    grip: Pose | None = None  # The part's pose in the tool's axes.
    doubtful: bool = False


class Ledger:
    """Only what differs from the cell file is stored. `open` has the parts that a restart has left in doubt."""

    def __init__(self, database: Database, inventory: Inventory, tracker: Believed) -> None:
        self._database, self._inventory, self._tracker, self._scene = database, inventory, tracker, inventory.scene
        self.open: dict[str, tuple[Part, Whereabouts]] = {}
        self.behind = False  # The last save failed.
        self._intents: dict[str, Whereabouts] = {}
        self._acting: set[str] = set()
        self._stored: dict[str, Whereabouts] = {}
        self._counts: object = [{}, {}]

    def __len__(self) -> int:
        return len(self._stored)

    def recall(self, sections: Mapping[str, Mapping[str, Any]]) -> None:
        """A part whose entry in the cell file has since been changed or deleted follows the file."""
        layout, inventory = self._scene.layout, self._inventory
        parts: dict[str, Part | None] = {}
        for name, record in sections.get("parts", {}).items():
            filed, where = layout.parts.get(name), Whereabouts(*record["where"])
            self._stored[name] = where
            if record["filed"] != (filed and filed.filed):
                continue
            if where.rest and record["seat"] and (seat := layout.places.get(record["seat"][0])):
                where = where._replace(rest=_moved_with(where.rest, record["seat"][1], seat.pose))
            part = filed or Part(name=name, pose=FLIP, **record["traits"])
            parts[name] = evolve(part, pose=where.rest) if where.rest else None
            if where.arm or where.doubtful:
                self.open[name] = part, where
        settled = [part.pose for name, part in parts.items() if part and name not in self.open]
        for name, (part, where) in self.open.items():  # A feeder may have filled the spot that it was taken from.
            if where.rest and any(where.rest.distance(pose) < min(part.size) / 2 for pose in settled):
                self.open[name], parts[name] = (part, where._replace(rest=None)), None
        self._counts = brought, numbers = sections.get("flow", {}).get("counts", [{}, {}])
        inventory.doubtful = {name for name in self.open if parts[name]}
        inventory.restore(parts, brought, numbers)

    def forget(self) -> None:
        self.open, self._intents, self._acting, self._stored, self._counts = {}, {}, set(), {}, [{}, {}]

    def intend(self, arm: str, name: str, rest: Pose) -> None:
        """Until `done`, and for as long as it is held, the part may be in this gripper or at `rest`.

        It raises if that cannot be stored, so that no skill moves a part which a restart would not ask about.
        """
        situation = self._tracker.situation()
        grip = belief.tool_pose(self._scene, situation, arm).inverse() @ situation.parts[name]
        self._intents[name] = Whereabouts(rest, arm, grip)
        self._acting.add(name)
        self._save()

    def done(self, arm: str) -> None:
        self._acting -= {name for name, intent in self._intents.items() if intent.arm == arm}
        self.try_to_save()

    def try_to_save(self) -> None:
        """A full disk must not get in the way of sensing, stopping or moving by hand. The next save catches up."""
        try:
            self._save()
        except FplError as error:
            if not self.behind:
                warnings.warn(f"{error} A restart would not know where the parts are now.", stacklevel=2)
            self.behind = True

    def _save(self) -> None:
        flow, now = self._inventory.flow, self._now()
        edits: dict[tuple[str, str], Any] = {("parts", name): None for name in self._stored.keys() - now.keys()}
        edits |= {("parts", name): self._record(name, at) for name, at in now.items() if self._stored.get(name) != at}
        if (counts := [dict(flow.brought), dict(flow.numbers)]) != self._counts:
            edits["flow", "counts"] = counts
        if edits:
            self._database.write(edits)
            self._stored, self._counts = now, counts
        self.behind = False

    def _now(self) -> dict[str, Whereabouts]:
        poses, grips = self._tracker.whereabouts()
        doubtful, filed = self._inventory.doubtful, self._scene.layout.parts
        self._intents = {name: at for name, at in self._intents.items() if name in self._acting or name in grips}
        self.open = {name: each for name, each in self.open.items() if name in doubtful or not each[1].rest}
        now = {name: Whereabouts() for name, part in filed.items() if part.known}
        now |= {name: Whereabouts(pose) for name, pose in poses.items()}
        now |= {name: Whereabouts(None, *grip) for name, grip in grips.items()}
        now |= {name: intent for name, intent in self._intents.items() if name in poses}
        now |= {name: where for name, (_, where) in self.open.items()}
        return {name: at for name, at in now.items() if name not in filed or at != Whereabouts(filed[name].pose)}

    def _record(self, name: str, where: Whereabouts) -> dict[str, Any]:
        layout = self._scene.layout
        filed = layout.parts.get(name)
        part = filed or self._scene.parts.get(name) or self.open[name][0]
        seat = where.rest and seat_of(block(part, where.rest), layout)
        return {
            "where": list(where),
            "filed": filed and filed.filed,
            "seat": seat and [seat.name, seat.pose],
            "traits": {trait: getattr(part, trait) for trait in _TRAITS},
        }


def _moved_with(pose: Pose, seat_was: Pose, seat_is: Pose) -> Pose:
    return pose if seat_was == seat_is else belief.carried(pose, seat_was, seat_is)
