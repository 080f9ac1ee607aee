"""Groups the steps of a plan that can run at once."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations

from fpl.planning.space import ModelMove, ModelSpace
from fpl.tables.calls import Call, routines_in

WIDEST = 4  # Every order of a stage's steps is tried.


def stages(space: ModelSpace, moves: Iterable[ModelMove]) -> list[list[ModelMove]]:
    """Brings a step forward to join others if it has devices of its own, and every order of them comes to the same."""
    rest = list(moves)
    devices = {move: _devices(move.call) for move in rest}
    state, result = space.start, []
    while rest:
        stage = [rest.pop(0)]
        for move in rest[:]:
            apart = all(devices[each] and devices[each].isdisjoint(devices[move]) for each in stage)
            if apart and devices[move] and len(stage) < WIDEST:
                others = rest[:]
                others.remove(move)
                if _commute(space, state, [*stage, move], others):
                    stage, rest = [*stage, move], others
        result.append(stage)
        for move in stage:
            state = space.after(state, move)
    return result


def _devices(call: Call) -> set[str]:
    claims = {name for routine in routines_in(call) for name in routine.claims} - {"cell"}
    return {call.keywords.get(name, name) for name in claims}


def _commute(space: ModelSpace, state: int, stage: list[ModelMove], rest: list[ModelMove]) -> bool:
    ends = {_replay(space, state, order) for order in permutations(stage)}
    end = ends.pop()
    if ends or end is None:
        return False
    end = _replay(space, end, rest)
    return end is not None and not space.unmet(end)


def _replay(space: ModelSpace, state: int, moves: Iterable[ModelMove]) -> int | None:
    for move in moves:
        if space.again(state, move) is not move:
            return None
        state = space.after(state, move)
        if not space.allowed(state):
            return None
    return state
