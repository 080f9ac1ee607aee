"""Says what is open, and loads the program again after an edit."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from attrs import evolve

from fpl.errors import FplError
from fpl.logic.structure import show
from fpl.tables.calls import routines_in
from pendant.controller import needs
from pendant.controller.blame import wording
from pendant.controller.commands import Reload
from pendant.controller.events import Loaded
from pendant.controller.outlet import Outlet
from pendant.controller.program import load_program
from pendant.controller.service import Service, handles
from pendant.controller.source import save_source


@contextlib.contextmanager
def showing_mistakes(outlet: Outlet) -> Iterator[None]:
    try:
        yield
    except FplError as error:
        outlet.publish(evolve(outlet.mirror[Loaded], mistake=wording(error), mistake_site=error.where))
        raise


class Loading(Service):
    def loaded(self) -> None:
        program, loaded = self.station.program, Loaded(cell=str(self.station.cell.layout.path or ""))
        if program:
            plots = [each if isinstance(each, tuple | list) else [each] for each in program.plots]
            loaded = evolve(
                loaded,
                program=str(program.path or ""),
                goal=show(program.goal),
                source=program.source,
                actions=[each.name for each in routines_in(program.goal) if each.kind == "action"],
                sensors=self.station.sensor_names,
                plots=[[str(name) for name in each] for each in plots],
            )
        self.publish(loaded)

    @handles(Reload, needs.program_file, needs.no_run)
    def reload(self, command: Reload) -> None:
        program = self.station.program
        assert program and program.path
        with showing_mistakes(self.station.outlet):
            if command.source is not None:  # Saved even if it has a mistake in it: it is the user's work.
                save_source(Path(command.file or program.path), command.source)
            self.station.load(load_program(program.argument))
        self.note(f"Reloaded {program.path.name}, keeping memory.")
