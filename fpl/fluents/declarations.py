"""The `fluent` decorators, which trace a function into cases."""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Literal

from fpl.errors import FplError, Site, call_site, suggest
from fpl.fluents.terms import RUNNING, VALUE, FluentNode, Kind, TracedCase
from fpl.fluents.vectors import copied, flatten, has_nan
from fpl.logic import goals
from fpl.logic.functions import Function
from fpl.logic.structure import is_data
from fpl.logic.terms import EQUAL, OR, Compound, Symbol, Var, make
from fpl.logic.tracing import trace

DEFINING: ContextVar[FluentNode | None] = ContextVar("defining", default=None)  # The fluent that is being traced.
_DICT = Function(dict)
Source = Callable[..., Any]


def cases_for(value: Any, site: Site, conditions: tuple[Any, ...] = ()) -> Iterator[TracedCase]:
    """The cases of `v`, of `when(c) >> v`, and of `when(c) >> v | w`."""
    if isinstance(value, goals.When):
        raise FplError("this case gives no value.", site, "Write when(conditions) >> value.")
    if isinstance(value, goals.Case):
        yield from cases_for(value.then, site, conditions + value.conditions)
    elif isinstance(value, Compound) and value.symbol is OR and isinstance(value.args[0], goals.Case):
        cases = tuple(itertools.takewhile(lambda each: isinstance(each, goals.Case), value.args))
        rest = value.args[len(cases) :]
        for each in (*cases, make(OR, rest)) if rest[1:] else value.args:
            yield from cases_for(each, site, conditions)
    else:
        if type(value) is dict and not is_data(items := tuple(value.items())):
            value = _DICT(items)
        yield TracedCase((*goals.conjuncts(conditions), make(EQUAL, (VALUE, value))), site)


def _traced_cases(node: FluentNode, source: Source) -> list[TracedCase]:
    token = DEFINING.set(node)
    try:
        traced = trace(source, node.parameters)
    finally:
        DEFINING.reset(token)
    if not traced.written and node.kind != "recallable":
        remedy = "Yield or return its value. A value that comes from outside is a @fluent.input."
        raise FplError(f"{node.name} has no cases.", node.site, remedy)
    return [case for value, site in traced.written for case in cases_for(value, site)]


def _declare(kind: Kind, initial: Any, source: Source | None) -> Any:
    if source is None:
        return functools.partial(_declare, kind, initial)
    if not inspect.isfunction(source):
        raise FplError(f"expected a function, not {source!r}.", call_site(), "Pass options by name: initial=0.")
    signature = Symbol(source, keywords=())
    parameters = tuple(map(Var, signature.parameters))
    site = signature.site or call_site()
    node = FluentNode(kind, signature.name, site, parameters, True, copied(initial), signature=signature)
    if not is_data(initial) or has_nan(initial):
        raise FplError(f"{node.name} must start from a plain value, not {initial!r}.", node.site)
    cases = functools.partial(_traced_cases, node, source)
    if kind in ("forward", "backward"):
        node.operand = FluentNode(
            "local", f"the rate of {node.name}", node.site, parameters, initial=0, write_cases=cases
        )
    elif kind != "input":
        node.write_cases = cases
    elif inspect.isgeneratorfunction(source):
        raise FplError(f"{node.name} is an input, so it cannot have cases.", node.site, "Use @fluent.local.")
    node.term.__doc__ = source.__doc__
    return node.term


class _Decorators:
    """Declares values that change with time. A fluent's cases are tried in order, and the first that holds wins."""

    time: Any = FluentNode("time", "fluent.time", Site("")).term
    """The time of this step, in seconds."""

    def __call__(self, source: Source) -> Any:
        remedy = "Write @fluent.input, .output, .local, .recallable(initial=...) or .integral(initial=...)."
        raise FplError("say which kind of fluent this is.", call_site(), remedy)

    def input(self, source: Source) -> Any:
        """A value that a sensor, `Agent.step` or a simulated world supplies."""
        return _declare("input", None, source)

    def local(self, source: Source) -> Any:
        """A value worked out afresh at each step. It is None when no case holds."""
        return _declare("local", None, source)

    def output(self, source: Source) -> Any:
        """A local fluent that is meant for an actuator."""
        return _declare("local", None, source)

    def recallable(self, source: Source | None = None, /, *, initial: Any = None) -> Any:
        """A fluent that keeps its value when no case holds."""
        return _declare("recallable", initial, source)

    def integral(
        self, source: Source | None = None, /, *, initial: Any = 0.0, method: Literal["forward", "backward"] = "forward"
    ) -> Any:
        """A fluent whose cases give its rate of change, which is 0 when none holds."""
        if method not in ("forward", "backward"):
            raise FplError(f"there is no method {method!r}.", call_site(), suggest(method, ["forward", "backward"]))
        try:
            if is_data(initial):
                flatten(initial)
        except (TypeError, ValueError):
            raise FplError(f"an integral starts from a number or a vector, not {initial!r}.", call_site()) from None
        return _declare(method, tuple(initial) if isinstance(initial, list) else initial, source)

    def forget(self, *things: Any) -> None:
        """In an action: from the next tick, the run drops every instance that has one of these as an argument."""
        if (live := RUNNING.get(None)) is None:
            remedy = "Elsewhere, call agent.forget(thing) or run.fluents.forget(thing)."
            raise FplError("fluent.forget works only in an action that is running.", call_site(), remedy)
        live.forget(*things)


fluent = _Decorators()
