"""After a restart: says what was kept, asks about each doubtful part, and offers to start afresh."""

from fpl.tables.executive import Executive
from pendant.controller import needs
from pendant.controller.commands import KeepIt, Locate, StartAfresh
from pendant.controller.events import Restart
from pendant.controller.service import Service, handles
from pendant.controller.station import Station


class Restarting(Service):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._summary = station.cell.kept.summary
        if self._summary:
            station.outlet.log("warning", "restart", self._summary)

    @handles(Locate, needs.no_run)
    def locate(self, command: Locate) -> None:
        self.station.cell.kept.answer(command.part, command.choice)
        self.note(f"{command.part} is {command.choice}.")

    @handles(StartAfresh, needs.no_run, needs.at_rest)
    def afresh(self, _: StartAfresh) -> None:
        cell, program = self.station.cell, self.station.program
        cell.kept.afresh()
        cell.memory.tell(*(fact for fact in (program.facts if program else ()) if fact.symbol.persistent))
        self._summary = ""
        self.note("What was kept has been forgotten." if cell.kept.path else "This run neither reads nor keeps facts.")

    @handles(KeepIt)
    def keep(self, _: KeepIt) -> None:
        self._summary = ""

    def started(self, run: Executive) -> None:
        self._summary = ""
        for doubt in self.station.cell.kept.doubts:
            self.station.outlet.log(
                "warning", "restart", f"{doubt.part} may be {doubt.choices[0]}, so that is skipped."
            )

    def report(self) -> None:
        doubts = self.station.cell.kept.doubts
        question = (doubts[0].part, doubts[0].text, list(doubts[0].choices)) if doubts else ("", "", [])
        self.publish(Restart(self._summary, *question))
