"""The tables of a cell file. Each field is a key, in the unit that its name carries."""

from typing import Any, Literal

from attrs import Attribute, field, frozen

from robots.cellfile.units import angles, at_least, offset, position, sides, within_cell
from robots.pose import Vector

Shape = Literal["brick", "prism", "cylinder"]

_GOES_WITH = {
    "stock": "supplies",
    "present": "supplies",
    "feed_s": "supplies",
    "radius_mm": "bin",
    "pitch_mm": "grid",
    "full_of": "grid",
}


def _positive(_: object, key: "Attribute[Any]", value: float | None) -> None:
    if value is not None and value <= 0:
        raise ValueError(f"{key.name} must be more than 0")


def _not_negative(_: object, key: "Attribute[Any]", value: float | str | None) -> None:
    if isinstance(value, int | float) and value < 0:
        raise ValueError(f"{key.name} cannot be less than 0")


@frozen(kw_only=True)
class ArmEntry:
    driver: str
    model: str | None = None
    tool: str | None = None
    gripper: Literal["parallel"] | None = None
    port: str | None = None
    base_xyz_mm: Vector = field(default=(0, 0, 0), validator=position)
    base_rpy_deg: Vector = field(default=(0, 0, 0), validator=angles)
    tool_xyz_mm: Vector = field(default=(0, 0, 0), validator=offset)
    tool_rpy_deg: Vector = field(default=(0, 0, 0), validator=angles)
    start_deg: tuple[float, ...] | None = field(default=None, validator=angles)
    start_mm: tuple[float, ...] | None = field(default=None, validator=at_least(1))
    max_speed_mm_s: float | None = field(default=None, validator=[_positive, at_least(2)])
    gripper_output: int | str | None = field(default=None, validator=_not_negative)
    gripper_s: float = field(default=0.5, validator=_not_negative)


@frozen(kw_only=True)
class KindEntry:
    size_mm: Vector | None = field(default=None, validator=[at_least(2), sides])
    shape: Shape | None = None
    colour: str | None = None
    mass_g: float | None = field(default=None, validator=_positive)
    grasp_xyz_mm: Vector | None = field(default=None, validator=offset)
    grasp_rpy_deg: Vector | None = field(default=None, validator=angles)


@frozen(kw_only=True)
class PartEntry(KindEntry):
    kind: str | None = None
    xyz_mm: Vector | None = field(default=None, validator=position)
    on: str | None = None
    yaw_deg: float | None = field(default=None, validator=angles)
    frame: str | None = None
    known: bool = True

    def __attrs_post_init__(self) -> None:
        if (self.xyz_mm is None) == (self.on is None):
            raise ValueError("give either xyz_mm, its centre, or on, what it rests on")


@frozen(kw_only=True)
class PlaceEntry:
    xyz_mm: Vector = field(validator=position)
    rpy_deg: Vector | None = field(default=None, validator=angles)
    approach: Vector | None = None
    approach_mm: float | None = field(default=None, validator=[_positive, at_least(1)])
    tool_height_mm: float | None = field(default=None, validator=[_not_negative, within_cell])
    joints_deg: tuple[float, ...] | None = None
    waypoint: bool = False
    frame: str | None = None
    supplies: str | None = None
    stock: int | None = field(default=None, validator=_not_negative)
    feed_s: float | None = field(default=None, validator=_not_negative)
    present: str | None = None
    bin: bool = False
    radius_mm: float | None = field(default=None, validator=[_positive, at_least(2)])
    grid: tuple[int, int] | tuple[int, int, int] | None = None
    pitch_mm: tuple[float, float] | Vector | None = field(default=None, validator=within_cell)
    full_of: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.approach is not None and not any(self.approach):
            raise ValueError("approach is a direction, and cannot be all zeros")
        if sum(map(bool, (self.supplies, self.bin, self.grid, self.waypoint))) > 1:
            raise ValueError("a place has only one of supplies, bin, grid and waypoint")
        for key, needed in _GOES_WITH.items():
            if getattr(self, key) is not None and not getattr(self, needed):
                raise ValueError(f"{key} goes with {needed}, which is missing")
        if self.grid:
            self._check_grid(self.grid, self.pitch_mm or ())

    @staticmethod
    def _check_grid(counts: tuple[int, ...], pitch: tuple[float, ...]) -> None:
        if min(counts) < 1:
            raise ValueError("each of grid must be 1 or more")
        if len(pitch) != len(counts):
            raise ValueError(f"a grid of {len(counts)} directions needs pitch_mm with {len(counts)} numbers")
        if any(count > 1 and abs(step) < 2 for count, step in zip(counts, pitch, strict=True)):
            raise ValueError("pitch_mm puts slots less than 2 mm apart. It is in millimetres")
        if len(pitch) == 3 and pitch[2] < 0:
            raise ValueError("the last of pitch_mm is a layer's height, and cannot be less than 0")


@frozen(kw_only=True)
class FixtureEntry:
    size_mm: Vector = field(validator=[at_least(10), sides])
    xyz_mm: Vector = field(validator=position)
    yaw_deg: float = field(default=0, validator=angles)
    shape: Shape = "brick"
    colour: str | None = None
    frame: str | None = None


@frozen(kw_only=True)
class FrameEntry:
    origin_mm: Vector = field(validator=position)
    on_x_mm: Vector = field(validator=position)
    toward_y_mm: Vector = field(validator=position)


@frozen(kw_only=True)
class _SignalEntry:
    pin: str | None = None
    arm: str | None = None
    port: str | None = None
    line: str | None = None
    device: str | None = None
    channel: int | str | None = None
    invert: bool = False
    max_age_s: float = field(default=0.5, validator=_positive)
    controller_io: int | str | None = field(default=None, validator=_not_negative)

    def __attrs_post_init__(self) -> None:
        if sum(each is not None for each in (self.pin, self.port, self.device)) > 1:
            raise ValueError("a signal has one source: a pin, a port or a device")
        for key, needed in [("arm", "pin"), ("line", "port"), ("port", "line"), ("channel", "device")]:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                raise ValueError(f"{key} goes with {needed}, which is missing")


@frozen(kw_only=True)
class InputEntry(_SignalEntry):
    pin: Literal["X", "Y", "Z", "P", "D", "H", "R", "S"] | None = None
    line: Literal["cts", "dsr", "cd", "ri"] | None = None
    start: bool = False
    follows: str | None = None
    after_s: float | None = field(default=None, validator=_not_negative)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.after_s is not None and self.follows is None:
            raise ValueError("after_s goes with follows, which is missing")


@frozen(kw_only=True)
class OutputEntry(_SignalEntry):
    pin: Literal["M3", "M7", "M8"] | None = None
    line: Literal["rts", "dtr"] | None = None


@frozen(kw_only=True)
class CameraEntry:
    device: str | None = None
    xyz_mm: Vector | None = field(default=None, validator=at_least(20))
    area_mm: tuple[float, float, float, float] | None = field(default=None, validator=at_least(10))
    jitter_mm: float = field(default=10, validator=[_positive, at_least(0.1)])
    forget_s: float = field(default=0.5, validator=_not_negative)
    every_s: float = field(default=0.1, validator=_positive)
    max_age_s: float = field(default=1.0, validator=_positive)
    pixels: tuple[tuple[float, float], ...] = ()
    touched_mm: tuple[tuple[float, float], ...] = field(default=(), validator=at_least(10))

    def __attrs_post_init__(self) -> None:
        if self.xyz_mm and self.xyz_mm[2] <= 0:
            raise ValueError("xyz_mm must be above the table")
        if self.area_mm and not (self.area_mm[0] < self.area_mm[2] and self.area_mm[1] < self.area_mm[3]):
            raise ValueError("area_mm is [least x, least y, greatest x, greatest y]")
        if self.every_s > self.max_age_s:
            raise ValueError("every_s must be less than max_age_s")
