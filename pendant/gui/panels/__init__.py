"""One file for each panel."""

from pendant.gui.panel import Panel
from pendant.gui.panels.breakpoints import BreakpointsPanel
from pendant.gui.panels.cell_view import CellView
from pendant.gui.panels.export import ExportPanel
from pendant.gui.panels.faults import FaultsPanel
from pendant.gui.panels.feeders import FeedersPanel
from pendant.gui.panels.findings import FindingsPanel
from pendant.gui.panels.frames import FramesPanel
from pendant.gui.panels.header import Header
from pendant.gui.panels.jog import JogPanel
from pendant.gui.panels.log import LogPanel
from pendant.gui.panels.memory import MemoryPanel
from pendant.gui.panels.orders import OrdersPanel
from pendant.gui.panels.places import PlacesPanel
from pendant.gui.panels.plots import PlotsPanel
from pendant.gui.panels.query import QueryPanel
from pendant.gui.panels.question import QuestionPanel
from pendant.gui.panels.record import RecordPanel
from pendant.gui.panels.restart import RestartPanel
from pendant.gui.panels.setup import SetupPanel
from pendant.gui.panels.signals import SignalsPanel
from pendant.gui.panels.source import SourcePanel
from pendant.gui.panels.stepping import SteppingPanel
from pendant.gui.panels.tables import TablesPanel
from pendant.gui.panels.timeline import TimelinePanel
from pendant.gui.panels.why import WhyPanel

# Within an area, tabs are in this order.
PANELS: list[type[Panel]] = [
    Header,
    QuestionPanel,
    RestartPanel,
    CellView,
    MemoryPanel,
    LogPanel,
    PlotsPanel,
    SignalsPanel,
    FeedersPanel,
    SteppingPanel,
    TablesPanel,
    SourcePanel,
    ExportPanel,
    PlacesPanel,
    FramesPanel,
    RecordPanel,
    SetupPanel,
    JogPanel,
    WhyPanel,
    QueryPanel,
    BreakpointsPanel,
    FaultsPanel,
    FindingsPanel,
    OrdersPanel,
    TimelinePanel,
]
