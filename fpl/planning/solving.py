"""From a goal and action models to a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fpl.planning.failure import NoPlan
from fpl.planning.search import search
from fpl.planning.space import ModelMove, ModelSpace
from fpl.planning.translation import relax

if TYPE_CHECKING:
    from fpl.planning.library import Library


def solve(space: ModelSpace, optimal: bool, library: Library | None) -> list[ModelMove]:
    if not space.unmet(space.start):
        return []
    if rivals := space.rivals():
        raise NoPlan.unreachable(rivals, together=True)
    if library is not None and not optimal and (recalled := library._recall(space)):
        return recalled
    moves = search(space, relax(space), optimal)
    if library is not None:
        library._learn(space, moves)
    return moves
