"""Which calls have failed, and why. Memory has the last word: to retract `failed(call)` is to forgive it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from fpl.errors import Site
from fpl.logic.memory import Memory
from fpl.logic.queries import Prepared
from fpl.logic.terms import Var, make
from fpl.tables.calls import Call, brief, failed, shorter_forms

_CALL = Var("call")
_FAILED = Prepared([failed(_CALL)], [_CALL])


class Failure(NamedTuple):
    """The first cause: `stuck` or `failed`, why, the line to look at, and any remedy that is sure to apply."""

    status: str
    reason: str
    where: Site | None = None
    remedy: str = ""


class Failures:
    """A guard may leave out a call's keywords, or the devices that were handed down, so its shorter forms are told too.

    A shorter form alone does not count against a call: another arm may yet succeed. To retract any form forgives.
    """

    def __init__(self, memory: Memory, earlier: "Failures | None" = None) -> None:
        self._memory = memory
        self.any: bool = earlier.any if earlier else True  # Whether any call had failed at the last `refresh`.
        self._version: int = earlier._version if earlier else -1
        self._causes: dict[Call, Failure] = dict(earlier._causes) if earlier else {}
        self._shorter: dict[Call, list[Call]] = dict(earlier._shorter) if earlier else {}

    def refresh(self) -> None:
        if (version := self._memory.version_of(failed)) != self._version:
            self._version, self.any = version, self._memory.holds(failed(...))
            if not self.any:
                self._causes, self._shorter = {}, {}

    def record(self, call: Call, written: Call, failure: Failure) -> None:
        forms = shorter_forms(call, written)
        for form in forms:
            if not _FAILED.holds(self._memory, form):
                self._causes.pop(form, None)
        self._causes[call] = failure
        if forms:
            self._shorter[call] = forms
        self._memory.tell(*_facts([call, *forms]))

    def forget(self, call: Call) -> None:
        self._causes.pop(call, None)
        forms = {call, *self._shorter.pop(call, ())}
        self._memory.retract(*_facts(forms.difference(self._causes, *self._shorter.values())))

    def __contains__(self, call: Call) -> bool:
        if not _FAILED.holds(self._memory, call):
            return False
        if call in self._causes:
            return all(_FAILED.holds(self._memory, each) for each in self._shorter.get(call, ()))
        return not any(call in forms for forms in self._shorter.values())

    def cause(self, call: Call) -> Failure:
        return self._causes.get(call) or Failure("failed", f"{brief(call)} is marked as failed.")


def _facts(calls: Iterable[Call]) -> list[Any]:
    """Of exactly these calls, which `failed(call)` would take as patterns."""
    return [make(failed, (call,)) for call in calls]
