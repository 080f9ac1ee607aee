"""Actions: Python functions that change the world."""

import asyncio
import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, overload

from fpl.errors import FplError
from fpl.logic.structure import identical
from fpl.tables.bodies import Body
from fpl.tables.calls import Call, Routine, decorated, remade
from fpl.tables.settings import Times, seconds, times


class Action(Routine):
    """A function that the executive starts and cancels. Calling it only makes a term.

    A `restartable` one is like a table: whatever it has awaited, it may be cancelled and begun afresh.
    """

    kind = "action"

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        timeout: float | None = None,
        tries: Times = ...,
        settle: float | None = None,
        blocking: bool = False,
        assume: bool = False,
        restartable: bool = False,
    ) -> None:
        super().__init__(function)
        self.function = function
        self.timeout = seconds("timeout", timeout, zero=False)
        self.tries = times("tries", tries)
        self.settle = seconds("settle", settle)
        self.blocking, self.assume, self.restartable = blocking, assume, restartable
        self.claims = tuple(name for name in self.keyword_only if name not in self.options and name != "memory")
        if inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function):
            raise FplError(f"The action {self.name} yields.", self.site, "Use `await`, or make it a table.")
        if blocking and inspect.iscoroutinefunction(function):
            raise FplError(f"{self.name} is both async and blocking.", self.site, "Drop `async` or `blocking=True`.")

    @cached_property
    def mentions(self) -> Sequence[Any]:
        """None can be known beforehand. But a call that is not awaited would be skipped in silence, so that raises."""
        for made, site in Body(self.function).dropped():
            if isinstance(made, Routine):
                remedy = f"Write `await {made.name}(...)`, in an `async def` action."
                raise FplError(f"{self.name} never runs {made.name}: calling it only makes a term.", site, remedy)
        return ()

    @cached_property
    def callees(self) -> Sequence[Routine]:
        return [each for each in Body(self.function).named() if isinstance(each, Routine)]

    if TYPE_CHECKING:

        def __call__(self, /, *args: Any, **keywords: Any) -> Call: ...

    def _tidied(self, call: Call) -> Call:
        return self.plainly(call, call.keywords)

    def plainly(self, call: Call, keywords: Mapping[str, Any]) -> Call:
        """The call with these keywords, less those left to their defaults. A device of None is the default one."""
        given = {name: value for name, value in keywords.items() if not identical(value, self.options.get(name))}
        return remade(call, call.args, given)


@overload
def action(function: Callable[..., Any], /) -> Action: ...
@overload
def action(
    *,
    timeout: float | None = None,
    tries: Times = ...,
    settle: float | None = None,
    blocking: bool = False,
    assume: bool = False,
) -> Callable[[Callable[..., Any]], Action]: ...
def action(
    function: Any = None,
    /,
    *,
    timeout: float | None = None,
    tries: Times = ...,
    settle: float | None = None,
    blocking: bool = False,
    assume: bool = False,
) -> Any:
    """Makes a function an action.

    A keyword-only parameter is `memory`, a device to claim, or, if it has a default, an option of the call.
    An action that lasts longer than `timeout` is cancelled. One that ends and is still chosen runs again after
    `settle`, up to `tries` times, or for ever with `tries=None`; if left out, these two are the executive's.
    `blocking=True` runs it in a thread. `assume=True` tells its model's effects when it returns.
    """
    made = partial(Action, timeout=timeout, tries=tries, settle=settle, blocking=blocking, assume=assume)
    return decorated(function, made)


class _Idle(Action):
    """Its text is held as a keyword, so that `running(idle())` holds whatever the text."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.__signature__ = inspect.signature(lambda reason=None: None)

    def __call__(self, reason: Any = None) -> Call:
        return super().__call__(reason=reason)


@_Idle
async def idle(*, reason: str | None = None) -> None:
    """Waits for the world, for as long as it is chosen. Meanwhile the run gives the `reason` as its own."""
    await asyncio.get_running_loop().create_future()
