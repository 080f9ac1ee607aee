"""Which calls have failed, and why. Memory has the last word: to retract `failed(call)` is to forgive it."""

from typing import NamedTuple

from fpl.errors import Site
from fpl.logic.memory import Memory
from fpl.logic.queries import Prepared
from fpl.logic.structure import identical
from fpl.logic.terms import Var
from fpl.tables.calls import Call, brief, failed

_CALL = Var("call")
_FAILED = Prepared([failed(_CALL)], [_CALL])


class Failure(NamedTuple):
    """The first cause: `stuck` or `failed`, why, the line to look at, and any remedy that is sure to apply."""

    status: str
    reason: str
    where: Site | None = None
    remedy: str = ""


class Failures:
    """A guard speaks of a call as it was written, without the devices that were handed down, so both forms are told.

    The written form alone does not count against a call: another arm may yet succeed.
    """

    def __init__(self, memory: Memory, earlier: "Failures | None" = None) -> None:
        self._memory = memory
        self.any: bool = earlier.any if earlier else True  # Whether any call had failed at the last `refresh`.
        self._version: int = earlier._version if earlier else -1
        self._causes: dict[Call, Failure] = dict(earlier._causes) if earlier else {}
        self._written: dict[Call, Call] = dict(earlier._written) if earlier else {}

    def refresh(self) -> None:
        if (version := self._memory.version_of(failed)) != self._version:
            self._version, self.any = version, self._memory.holds(failed(...))
            if not self.any:
                self._causes, self._written = {}, {}

    def record(self, call: Call, written: Call, failure: Failure) -> None:
        if not _FAILED.holds(self._memory, written):
            self._causes.pop(written, None)
        self._causes[call] = failure
        if not identical(call, written):
            self._written[call] = written
        self._memory.tell(failed(call), failed(written))

    def forget(self, call: Call) -> None:
        self._causes.pop(call, None)
        self._memory.retract(failed(call), failed(self._written.pop(call, call)))

    def __contains__(self, call: Call) -> bool:
        if not _FAILED.holds(self._memory, call):
            return False
        if call in self._causes:
            return _FAILED.holds(self._memory, self._written.get(call, call))
        return not any(identical(call, written) for written in self._written.values())

    def cause(self, call: Call) -> Failure:
        return self._causes.get(call) or Failure("failed", f"{brief(call)} is marked as failed.")
