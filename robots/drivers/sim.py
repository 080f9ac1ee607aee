"""The simulated arm: its twin in the physics, driven directly."""

from fpl.errors import FplError
from robots.drivers.protocol import Setup
from robots.drivers.streamed import Streamed
from robots.pose import Joints


class _TwinMotors:
    def __init__(self, setup: Setup) -> None:
        if setup.twin is None:
            raise FplError("a simulated arm needs a simulated world.")
        self._twin = setup.twin

    def read(self) -> tuple[Joints, float]:
        return self._twin.joints, self._twin.opening

    def drive(self, joints: Joints) -> None:
        self._twin.drive(joints)

    def jaws(self, opening: float, force: float | None) -> None:
        self._twin.jaws(opening, force)

    def close(self) -> None:
        """The twin goes on holding."""


class Sim(Streamed):
    motors = _TwinMotors
    period = 0.01
    tolerance = 0.002
    fingers_still = 0.06
