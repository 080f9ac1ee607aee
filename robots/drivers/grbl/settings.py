"""A gantry's keys in the cell file."""

import re

from attrs import field, frozen, validators

from robots.drivers.grbl.lines import words

_OUTPUT = r"(?ia) *(M0?[345789] *|M6[2-5] *|[SP]\d{1,9}(\.\d*)? *)+"


@frozen(kw_only=True)
class GrblSettings:
    baud: int = field(default=115_200, validator=validators.gt(0))
    offset_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    grip_gcode: str = "M8"
    release_gcode: str = "M9"
    grip_s: float = field(default=0.5, validator=validators.ge(0))

    def __attrs_post_init__(self) -> None:
        for key, gcode in (("grip_gcode", self.grip_gcode), ("release_gcode", self.release_gcode)):
            if not re.fullmatch(_OUTPUT, gcode):
                raise ValueError(f'{key} may only switch an output, as "M8" or "M3 S1000" does')
        if words(self.grip_gcode) == words(self.release_gcode):
            raise ValueError("grip_gcode and release_gcode are the same")

    def closed_by(self, modes: frozenset[str]) -> bool:
        """The gripper is closed when these words of `$G` are in force."""
        return words(self.grip_gcode) <= modes
