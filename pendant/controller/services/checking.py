"""Runs `fpl check` in another process, and plays a finding's story in the simulator."""

import json
from typing import Any

from fpl.errors import FplError, Site
from fpl.tables.checks.report import Happening
from fpl.tables.checks.stories import Player
from pendant.controller import needs
from pendant.controller.commands import Check, PlayStory
from pendant.controller.errand import Errand, Finished
from pendant.controller.events import Finding, Findings
from pendant.controller.service import Service, handles
from pendant.controller.station import Station
from robots.skills import outlook  # noqa: F401  # A story names its disturbances, and only a loaded one can be played.


class Checking(Service):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._errand = Errand(station)

    @handles(Check, needs.program_file)
    def check(self, _: Check) -> None:
        program, cell = self.station.program, self.station.cell.layout.path
        assert program
        arguments = ["check", "--json", *([f"--cell={cell}"] if cell else []), "--", program.argument]
        self.publish(Findings(busy=True))
        self._errand.start(arguments, lambda outcome: self.publish(_findings(outcome)))

    @handles(PlayStory, needs.program, needs.simulation, needs.unlatched, needs.no_run, needs.at_rest)
    def play(self, command: PlayStory) -> None:
        """A story begins from the cell file, so the cell is opened afresh."""
        findings = self.station.outlet.mirror[Findings]
        if command.finding not in range(len(findings.findings)) or not findings.findings[command.finding].story:
            raise FplError("that finding has no story to play.")
        story = [Happening.from_plain(each) for each in findings.findings[command.finding].data]
        station = self.station.reopen_simulated()
        self.publish(findings)
        run = station.start()
        player = Player(run, story, station.cell if station.cell.world else None)
        told: list[Happening] = []

        def narrate(_: object) -> None:
            for line in story[len(told) : len(story) - len(player.left)]:
                told.append(line)
                station.outlet.log("info", "fault", f"Story, line {len(told)}: {line}")

        run.listen(narrate)
        self.note(f"Playing the story of: {findings.findings[command.finding].text}")

    def loaded(self) -> None:
        self.close()
        self.publish(Findings())

    def close(self) -> None:
        self._errand.give_up()


def _findings(outcome: Finished) -> Findings:
    try:
        report = json.loads(outcome.stdout.splitlines()[-1])  # The program may have printed something as it loaded.
        summary = "\n".join([*(f"Not explored: {each}" for each in report["unexplored"]), report["summary"]])
        return Findings(False, [_finding(each) for each in report["findings"]], summary)
    except (LookupError, TypeError, ValueError):
        return Findings(summary=f"The check could not be made. {outcome.stderr.strip()}")


def _finding(plain: dict[str, Any]) -> Finding:
    site = Site(plain["file"], plain["line"]) if plain["file"] else None
    return Finding(plain["message"], site, plain["remedy"], [each["text"] for each in plain["story"]], plain["story"])
