"""The OpenMANIPULATOR-X, and any other arm of ROBOTIS's X-series servos on Protocol 2.0."""

import math
from collections.abc import Mapping

from attrs import evolve

from robots.drivers.bus import packets
from robots.drivers.bus.arm import CYCLE, ServoArm
from robots.drivers.bus.calibration import TICK, TURN, Scale, ServoCalibration, scales
from robots.drivers.bus.family import Table, reported
from robots.drivers.bus.packets import DynamixelFraming, Framing, Packet, Register
from robots.emulators import dynamixel
from robots.emulators.servos import ServoBus

MODEL, FIRMWARE, DRIVE_MODE, MODE, ERRORS = Register(0, 2), Register(6), Register(10), Register(11), Register(70)
PWM_LIMIT, CURRENT_LIMIT, GOAL_PWM, GOAL_CURRENT = (Register(address, 2) for address in (36, 38, 100, 102))
HIGHEST, LOWEST, ACCELERATION, VELOCITY = (Register(address, 4) for address in (48, 52, 108, 112))
WATCHDOG = Register(98, signed=True)

_ONE_TURN, _MANY_TURNS, _CURRENT_LIMITED = 3, 4, 5  # Values of MODE.
_REVERSE, _TIMED = 0x01, 0x04  # Bits of DRIVE_MODE.
_AILMENTS = {
    1: "the wrong voltage",
    4: "overheating",
    8: "an encoder fault",
    16: "an electrical fault",
    32: "an overload",
}
_STALL_TORQUES = {1020: 4.1, 1060: 1.4, 1120: 10.6, 1190: 0.215, 1200: 0.52}  # Newton metres, by model.
_XM430, _STOCK_IDS = 1020, (11, 12, 13, 14, 15)
_TICKS_A_SECOND = 0.229 * TURN / 60


class XSeries:
    framing: Framing = DynamixelFraming()
    first_id = 11
    lever = 0.03
    torque = Register(64)
    goal = Register(116, 4, signed=True)
    position = Register(132, 4, signed=True)
    offset = Register(20, 4, signed=True)
    watchdog: Register | None = WATCHDOG
    pose = "with every joint at zero: upper arm upright, forearm and hand level and straight ahead"

    def unfit(self, table: Table) -> str:
        if MODE.read(table) not in (_ONE_TURN, _MANY_TURNS, _CURRENT_LIMITED):
            return f"is in operating mode {MODE.read(table)}. Set it to 3, for position, with DYNAMIXEL Wizard."
        return "has no bus watchdog. Update its firmware with DYNAMIXEL Wizard." * (FIRMWARE.read(table) < 38)

    def ailment(self, error: int, table: Table) -> str:
        return reported(error, ERRORS.read(table), _AILMENTS)

    def revive(self, id: int, table: Table) -> bytes:
        shut_down = ERRORS.read(table) and not self.torque.read(table)
        return self.framing.request(Packet(id, packets.REBOOT)) if shut_down else b""

    def limits(self, table: Table) -> tuple[float, float]:
        return (LOWEST.read(table), HIGHEST.read(table)) if MODE.read(table) == _ONE_TURN else (-math.inf, math.inf)

    def resting(self, table: Table) -> int:
        """A limp servo counts on through whole turns, and in mode 3 drops them when torque comes on."""
        folds = MODE.read(table) == _ONE_TURN and not self.torque.read(table)
        return self.position.read(table) % TURN if folds else self.position.read(table)

    def preparation(self, table: Table, speed: float) -> Mapping[Register, int]:
        velocity = 2000 * CYCLE if DRIVE_MODE.read(table) & _TIMED else speed / _TICKS_A_SECOND
        return {WATCHDOG: 0, ACCELERATION: 0, VELOCITY: max(1, round(velocity))}

    def effort(self, table: Table, newton_metres: float) -> tuple[Register, int]:
        share = max(0.1, min(0.5, newton_metres / _STALL_TORQUES.get(MODEL.read(table), 4.1)))
        register, limit = (
            (GOAL_CURRENT, CURRENT_LIMIT) if MODE.read(table) == _CURRENT_LIMITED else (GOAL_PWM, PWM_LIMIT)
        )
        return register, round(share * limit.read(table))

    def applied(self, scale: Scale, table: Table) -> Scale | None:
        """The servo applies its own drive mode, so only a difference from that turns a gripper round."""
        entry = scale.entry
        if entry is None or entry.homing_offset != self.offset.read(table):
            return None
        differs = entry.drive_mode ^ DRIVE_MODE.read(table) & _REVERSE
        return (
            None if differs and scale.name != "gripper" else scales({scale.name: evolve(entry, drive_mode=differs)})[0]
        )

    def stored(self, tables: Mapping[int, Table]) -> list[ServoCalibration]:
        """An OpenMANIPULATOR-X that ROBOTIS's software has set up is known by its gripper's mode, and has its zeros."""
        if tuple(tables) != _STOCK_IDS or any(MODEL.read(t) != _XM430 or self.offset.read(t) for t in tables.values()):
            return []
        *joints, gripper = tables.values()
        if MODE.read(gripper) != _CURRENT_LIMITED or any(DRIVE_MODE.read(table) & _REVERSE for table in joints):
            return []
        fingers = self.usual_gripper(_STOCK_IDS[-1])
        if DRIVE_MODE.read(gripper) & _REVERSE:
            fingers = evolve(fingers, range_min=TURN - fingers.range_max, range_max=TURN - fingers.range_min)
        return [*(ServoCalibration(id, 0, 0, 1, TURN - 1) for id in _STOCK_IDS[:-1]), fingers]

    def swept(self, name: str) -> bool:
        return name == "gripper"

    def calibrated(
        self, entry: ServoCalibration, table: Table, swept: bool
    ) -> tuple[ServoCalibration, list[tuple[Register, int]]]:
        """A horn fits at quarter turns, more exactly than a hand holds a pose, so a zero near one is taken to be it."""
        middle = (entry.range_min + entry.range_max) // 2
        off_square = round(math.remainder(middle - entry.homing_offset, TURN / 4))
        shift = middle // TURN * TURN + (off_square if not swept and abs(off_square) < TURN / 36 else 0)
        drive_mode = entry.drive_mode ^ DRIVE_MODE.read(table) & _REVERSE
        return ServoCalibration(
            entry.id, drive_mode, entry.homing_offset, entry.range_min - shift, entry.range_max - shift
        ), []

    def usual_gripper(self, id: int) -> ServoCalibration:
        """From ROBOTIS's ros2_control file for the OpenMANIPULATOR-X: open at -1.52 radians, and closed at 0.92."""
        return ServoCalibration(id, 1, 0, TURN // 2 - round(1.52 / TICK), TURN // 2 + round(0.92 / TICK))

    def emulator(self, ids: list[int]) -> ServoBus:
        return dynamixel.bus(ids)


class Dynamixel(ServoArm):
    default_model = "open_manipulator_x"
    family = XSeries()
