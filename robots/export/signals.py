"""The setting of signals and the waiting for them, as instructions."""

import math
from numbers import Real
from typing import Any

from fpl import Memory
from fpl.tables.calls import Call
from robots.drivers.grbl.lines import OUTPUTS
from robots.export.program import Connection, Instruction, SetOutput, WaitForInput
from robots.layout import Layout, SignalSpec
from robots.signals import checked
from robots.skills import on, set_signal, signal
from robots.skills.hand import SkillError


def signalling(call: Call, layout: Layout, memory: Memory) -> list[Instruction]:
    """For a call of `set_signal` or `wait_for`. The levels are those on the wire."""
    name, value = call.args
    spec = checked(layout.signals, name, value, setting=call.symbol is set_signal)
    wire, level = _connection(spec), bool(value) != spec.invert
    if call.symbol is set_signal:
        return [SetOutput(wire, level)]
    if wire.output and not memory.holds(signal(name, value)):
        raise SkillError(f"{name} is an output, which nothing has set.")
    timeout = call.keywords.get("timeout")
    return [] if wire.output else [WaitForInput(wire, level, None if timeout is None else seconds(timeout))]


def arrival(part: Any, layout: Layout, memory: Memory) -> list[Instruction]:
    """A part on a feeder is there only once the feeder's input says so."""
    feeders = (each for each in layout.places.values() if each.present and memory.holds(on(part, each.name)))
    inputs = (layout.signals[each.present] for each in feeders if each.present)
    return [WaitForInput(_connection(spec), not spec.invert) for spec in inputs]


def seconds(value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise SkillError(f"a time is a number of seconds, not {value!r}.")
    return max(0.0, float(value))


def _connection(spec: SignalSpec) -> Connection:
    gcode = OUTPUTS[spec.pin] if spec.output and spec.pin else None
    return Connection(f"not {spec.name}" if spec.invert else spec.name, spec.output, spec.controller_io, gcode)
