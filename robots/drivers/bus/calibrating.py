"""Calibrating by hand. Nothing is written until the end, so giving up loses nothing."""

import math
from collections.abc import Callable
from typing import Literal

from robots.drivers.bus.calibration import TURN, ServoCalibration, doubts, scales
from robots.drivers.bus.family import Family
from robots.drivers.bus.servos import TRIES, Servos
from robots.drivers.wired import Conversation

Chore = Literal["support", "pose", "sweep"]
Ask = Callable[[Chore, str], Callable[[], bool]]
"""Puts a question to the operator, and gives a function that says whether it is still open."""


def calibrate(family: Family, servos: Servos, ask: Ask) -> Conversation[dict[str, ServoCalibration]]:
    """Leads the operator through it, writes the result to the servos, and returns it. Torque is left off."""
    yield from servos.survey()
    waiting = ask("support", "Support the arm, and take out anything that it holds: its motors are about to go limp.")
    while waiting():
        yield from servos.sense(TRIES)
    yield from servos.set(family.torque, dict.fromkeys(servos.names, 0))
    waiting = ask("pose", f"Close the gripper, and hold the arm {family.pose}.")
    while waiting():
        yield from servos.sense(TRIES)
    yield from servos.survey()
    measured = yield from _sweep(family, servos, ask)
    entries = {}
    for id, name in servos.names.items():
        entries[name], writes = family.calibrated(measured[name], servos.tables[id], family.swept(name))
        for register, value in writes:
            yield from servos.set(register, {id: value})
    return entries


def _sweep(family: Family, servos: Servos, ask: Ask) -> Conversation[dict[str, ServoCalibration]]:
    """Each joint's range, counted on through the place where its reading wraps."""
    posed = {id: servos.position(id) for id in servos.names}
    now, low, high = dict(posed), dict(posed), dict(posed)
    swept = [name for name in servos.names.values() if family.swept(name)]
    question = f"Move each of these by hand from one stop to the other: {', '.join(swept)}. Then support the arm."
    complaint = ""
    while True:
        waiting = ask("sweep", complaint + question)
        while waiting():
            yield from servos.sense(TRIES)
            for id in posed:
                now[id] += round(math.remainder(servos.position(id) - now[id], TURN))
                low[id], high[id] = min(low[id], now[id]), max(high[id], now[id])
        entries = {}
        for id, name in servos.names.items():
            span = (low[id], high[id]) if name in swept else (posed[id] - TURN // 2 + 1, posed[id] + TURN // 2)
            closes_upward = name == "gripper" and high[id] - posed[id] < posed[id] - low[id]
            entries[name] = ServoCalibration(id, int(closes_upward), family.offset.read(servos.tables[id]), *span)
        if not (short := doubts(scales(entries))):
            return entries
        complaint = f"So far {', and '.join(short)}. "
