"""An action that is not a skill: run if it only changes memory and awaits calls, and otherwise left out."""

import contextvars
import inspect
from collections.abc import Coroutine, Generator, Mapping, Set
from typing import Any

from fpl import Memory, prove
from fpl.errors import FplError, Site
from fpl.logic.normalising import normalise
from fpl.logic.reach import reach_of
from fpl.logic.rules import Relation
from fpl.tables.actions import Action
from fpl.tables.calls import FOLLOWED, Call, brief, evaluated
from fpl.tables.nodes import ActionNode
from robots.export.omissions import Omissions
from robots.export.program import Refused
from robots.export.purity import awaits, mentions, outside
from robots.orders import ordering

Script = Generator[Call, Any, Any]  # Yields each call that an action awaits, is sent its result, and returns its own.


def perform(node: ActionNode, memory: Memory, devices: Mapping[str, str], omissions: Omissions) -> Script:
    action, call, result = node.routine, node.full, None
    model, site = action.modelled, node.site or (None if action is prove else action.site)
    changes = model.changes(call, memory, {**devices, **node.given})[:1] if model else []
    if action.function.__module__ == ordering.__name__:
        raise Refused(
            f"{brief(node.call)} plans as it runs.", node.site, "Export it with --order in place of the program."
        )
    if cause := beyond_memory(action, call, omissions.world):
        omissions.add(f"The action {brief(node.call)} has no equivalent: {cause}.", site)
    elif action is not prove:
        result = yield from _run(action, call, memory, site)
    elif not memory.first(*call.args):
        raise Refused(f"{brief(call)} has no proof.", site)
    for change in changes if cause or action.assume else ():
        change.apply(memory)
    return result


def beyond_memory(action: Action, call: Call, sensed: Set[Relation]) -> str:
    """Why the action may do more than change memory and await calls, if it may."""
    if action is prove:
        acting = sorted(each.name for each in reach_of(normalise(tuple(call.args), None)).functions if each.acts)
        return f"it calls {acting[0]}" if acting else ""
    delegates = awaits(action.function)
    if devices := [each for each in action.claims if not delegates or mentions(action.function, each)]:
        return f"it uses {' and '.join(devices)}"
    if use := outside(action.function, sensed) or outside([*call.args, *call.keywords.values()], sensed):
        return f"it uses {use}"
    understood = delegates or action.assume or "memory" in action.keyword_only
    return "" if understood else "it is not a skill, and does not use memory"


def _run(action: Action, call: Call, memory: Memory, site: Site | None) -> Script:
    supplied = {"memory": memory} if "memory" in action.keyword_only else {}
    try:
        result = action.function(*call.args, **{**dict.fromkeys(action.claims), **call.keywords, **supplied})
        return (yield from _awaited(result, memory, site)) if inspect.iscoroutine(result) else result
    except FplError as error:
        raise type(error)(error.message, error.where or site, error.remedy) from None
    except Exception as error:
        raise Refused(f"{brief(call)} raises {error!r}.", site) from error


def _awaited(coroutine: Coroutine[Any, Any, Any], memory: Memory, site: Site | None) -> Script:
    context, result = contextvars.copy_context(), None
    context.run(FOLLOWED.set, True)
    while True:
        try:
            call = context.run(coroutine.send, result)
        except StopIteration as end:
            return end.value
        result = yield evaluated(call, memory, site)
