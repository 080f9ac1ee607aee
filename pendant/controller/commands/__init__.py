"""Everything that the window may ask of the controller. Lengths are in metres and angles in radians."""

# ruff: noqa: F403
from pendant.controller.commands.manual import *
from pendant.controller.commands.programming import *
from pendant.controller.commands.running import *
from pendant.controller.commands.teaching import *
