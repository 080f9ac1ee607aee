"""Shows the cell's signals, sets its outputs, and forces them in simulation."""

from pendant.controller import needs
from pendant.controller.commands import ForceSignal, SetSignal
from pendant.controller.events import Faults, SignalInfo, Signals
from pendant.controller.service import Service, handles
from robots.layout import SignalSpec

_WORDS = {True: "on", False: "off"}


class Signalling(Service):
    @handles(SetSignal, needs.connected, needs.unlatched, needs.manual, needs.not_running)
    def set_signal(self, command: SetSignal) -> None:
        async def switch() -> None:
            await self.station.cell.signals.set(command.name, command.value)
            self.note(f"{command.name} was switched {_WORDS[command.value]}.")

        self.station.perform(f"switching {command.name}", switch)

    @handles(ForceSignal, needs.simulation)
    def force(self, command: ForceSignal) -> None:
        self.station.cell.signals.force(command.name, command.value)
        what = "no longer forced" if command.value is None else f"forced {_WORDS[command.value]}"
        self.note_fault(f"{command.name} is {what}.")

    def report(self) -> None:
        signals = self.station.cell.signals
        silent = {fault.text for fault in self.station.outlet.mirror[Faults].faults if fault.kind == "silence"}
        shown = [
            SignalInfo(
                name, spec.output, None if name in silent else signals[name], name in signals.forced, _source(spec)
            )
            for name, spec in signals.specs.items()
        ]
        self.publish(Signals(shown))


def _source(spec: SignalSpec) -> str:
    if spec.arm:
        return f"pin {spec.pin} of {spec.arm}"
    if spec.port:
        return f"{(spec.line or '').upper()} of {spec.port}"
    return f"{spec.device}" if spec.device else "simulated"
