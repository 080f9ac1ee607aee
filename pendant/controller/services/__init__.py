"""The controller's work, one area to a module. They report, and their gates are asked, in this order."""

from pendant.controller.service import Service
from pendant.controller.services.asking import Asking
from pendant.controller.services.cell import CellReport
from pendant.controller.services.checking import Checking
from pendant.controller.services.debugging import Debugger
from pendant.controller.services.exporting import Exporting
from pendant.controller.services.faults import FaultInjection
from pendant.controller.services.feeding import Feeding
from pendant.controller.services.frames import FrameTeacher
from pendant.controller.services.loading import Loading
from pendant.controller.services.manual import Manual
from pendant.controller.services.memory import MemoryReport
from pendant.controller.services.ordering import Ordering
from pendant.controller.services.reasoning import ReasonReport
from pendant.controller.services.restarting import Restarting
from pendant.controller.services.running import Running
from pendant.controller.services.signalling import Signalling
from pendant.controller.services.tables import TableReport
from pendant.controller.services.teaching import Teacher

SERVICES: list[type[Service]] = [
    Loading,
    Running,
    Manual,
    Teacher,
    FrameTeacher,
    Signalling,
    Feeding,
    Restarting,
    Checking,
    Ordering,
    Exporting,
    CellReport,
    MemoryReport,
    TableReport,
    ReasonReport,
    Debugger,
    FaultInjection,
    Asking,
]
