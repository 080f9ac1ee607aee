"""Everything that the controller tells the window and the recording. Lengths are in metres and angles in radians.

Recordings hold an event under the names of its class and fields, so those never change. A new field needs a default.
"""

# ruff: noqa: F403
from pendant.controller.events.cell import *
from pendant.controller.events.memory import *
from pendant.controller.events.programming import *
from pendant.controller.events.running import *
from pendant.controller.events.tables import *
