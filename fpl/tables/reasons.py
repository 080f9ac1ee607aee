"""Why a call is stuck, in an operator's words."""

from collections.abc import Sequence
from typing import Any

from fpl.logic.goals import negated
from fpl.logic.memory import Memory
from fpl.logic.queries import Prepared
from fpl.logic.rules import is_fact
from fpl.logic.structure import is_ground, substitute, variables_of
from fpl.tables.calls import brief
from fpl.tables.choosing import EitherNode, TableNode
from fpl.tables.nodes import STUCK, Node, View

_RULES_SHOWN = 4


def first_false(goals: Sequence[Any], memory: Memory) -> Any:
    """The first goal that cannot hold with those before it, filled in by them; None if all hold together."""
    bindings: dict[Any, Any] = {}
    for count, goal in enumerate(goals, 1):
        if variables_of(goal):
            variables = variables_of(tuple(goals[:count]))
            answer = Prepared(goals[:count], outputs=variables).first(memory)
        else:
            variables, answer = [], Prepared([goal]).first(memory)
        if answer is None:
            return substitute(goal, bindings)
        bindings.update(pair for pair in zip(variables, answer, strict=True) if is_ground(pair[1]))
    return None


def lacking(node: TableNode, number: int, view: View) -> Any:
    """The formula for want of which a kernel or a rule is not chosen; None if all its formulas hold."""
    inputs = node.inputs(view)
    return first_false([substitute(goal, inputs) for goal in node.routine.condition(number)], view.memory)


def need(goal: Any) -> str:
    """Words for a goal that ought to hold and does not."""
    if (unwanted := negated(goal)) is not None:
        return f"needs {brief(unwanted)} to be false, but it holds"
    return f"needs {brief(goal)}, which {'is not known' if is_fact(goal) else 'does not hold'}"


def why_stuck(node: Node, view: View) -> str:
    if isinstance(node, EitherNode):
        reasons = [
            why_stuck(each, view) if each.state is STUCK else f"{brief(each.name)} has failed." for each in node.options
        ]
        return " ".join(["No alternative can run.", *reasons])
    assert isinstance(node, TableNode)
    if node.routine.kind == "triangle":
        what = "step 1" if len(node.routine.rows) > 1 else "its goal"
        return f"Stuck in {brief(node.name)}: {what} {_wants(node, 1, view)}."
    count = len(node.routine.rows)
    # The last rules are the least demanding, and so the likeliest to have been meant.
    shown = range(max(1, count - _RULES_SHOWN + 1), count + 1)
    wants = "; ".join(f"rule {number} {_wants(node, number, view)}" for number in shown)
    return f"Stuck in {brief(node.name)}: no rule applies: {wants}."


def _wants(node: TableNode, number: int, view: View) -> str:
    goal = lacking(node, number, view)
    if goal is not None:
        return need(goal)
    inputs = node.inputs(view)
    return f"needs a value for each argument of {brief(substitute(node.routine.rows[number - 1].action, inputs))}"
