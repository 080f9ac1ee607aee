"""Which parts move when the cell file is edited. Any other stays wherever it has got to."""

from attrs import evolve

from robots.layout import Layout, Part
from robots.motion.scene import Scene
from robots.motion.situation import Situation
from robots.parts import belief
from robots.parts.blocks import TOUCHING, seat_of


def moved_by_edit(before: Layout, after: Layout, scene: Scene, situation: Situation) -> dict[str, Part]:
    """Those whose entries are new or changed, those still where they began, and those in a grid or frame that moved."""
    moved = {}
    for outline in belief.resting_blocks(scene, situation):
        name, seat = outline.name, seat_of(outline, before)
        pose, was, filed = situation.parts[name], before.parts.get(name), after.parts.get(name)
        if was and filed and was.pose != filed.pose and was.pose.distance(pose) < TOUCHING:
            moved[name] = filed
        elif seat and (now := after.places.get(seat.name, seat)).pose != seat.pose and (filed or not was):
            moved[name] = evolve(filed or scene.parts[name], pose=belief.carried(pose, seat.pose, now.pose))
    for name, part in after.parts.items():
        if name not in before.parts or before.parts[name].filed != part.filed:
            moved[name] = part
    return moved
