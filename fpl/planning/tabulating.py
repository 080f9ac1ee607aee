"""A plan as a triangle table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from fpl.logic.functions import Function
from fpl.logic.memory import Memory
from fpl.planning.placement import Placement, conditions
from fpl.planning.space import ModelMove, ModelSpace
from fpl.planning.stages import stages
from fpl.tables.branches import together
from fpl.tables.calls import Call, routine_of
from fpl.tables.rows import Row
from fpl.tables.triangles import Triangle


class PlanCall(Call):
    """The call of a plan's table. It has no arguments, so it can answer for the table."""

    __slots__ = ()

    @property
    def rank(self) -> int:
        return self._table.rank

    def kernel(self, number: int) -> list[Any]:
        return self._table.kernel(number)

    @property
    def _table(self) -> Triangle:
        assert isinstance(self.symbol, Triangle)
        return self.symbol


def tabulate(space: ModelSpace, moves: Sequence[ModelMove]) -> PlanCall:
    steps = stages(space, moves)
    cells = Placement(space, steps)
    guard = _advice_guard(space.never)
    rows = []
    for number, stage in enumerate(steps):
        gives, site = [fact for move in stage for fact in move.gives], stage[0].operator.site
        if len(stage) == 1:
            advice = [(each, number) for each in guard(stage[0].call)]
            rows.append(Row(stage[0].call, cells.row(number) + advice, site, gives))
        else:
            rows.append(Row(together([_branch(move, guard) for move in stage]), cells.row(number), site, gives))
    return _call("plan", [*rows, Row(None, cells.row(len(steps)))])


def _call(name: str, rows: list[Row]) -> PlanCall:
    table = Triangle.from_rows(name, rows)
    table.term_class = PlanCall
    call: PlanCall = table()
    return call


def _branch(move: ModelMove, guard: Callable[[Call], list[Any]]) -> Call:
    """A table of one step, which is done, and not run again, while the steps beside it finish."""
    needs = [(each, 0) for each in (*conditions(move), *guard(move.call))]
    first = Row(move.call, needs, move.operator.site, move.gives)
    return _call("branch", [first, Row(None, [(each, 1) for each in move.gives])])


def _advice_guard(never: list[Any]) -> Callable[[Call], list[Any]]:
    """The world may have changed since the plan was made, so each step is held against the advice again."""

    def heeds_advice(call: Call, *, memory: Memory) -> bool:
        model = routine_of(call).modelled
        assert model
        changes = model.changes(call, memory)
        for change in changes:
            change.apply(after := memory.fork())
            if not any(after.holds(each) for each in never):
                return True
        return not changes

    guard = Function(heeds_advice)
    return lambda call: [guard(call)] if never else []
