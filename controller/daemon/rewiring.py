"""After a reload, what was written to one tag says nothing of what stands in another."""

from controller.control.poll import Command, Sent
from controller.control.state import State, on_another_plc
from controller.model.station import Station


def rewire(old: Station, new: Station, state: State, sent: Sent | None) -> tuple[State, Sent | None]:
    """Forget the writes that can no longer be checked. `sent` followed the last poll."""
    assert old.plc and new.plc
    if old.plc.device != new.plc.device:
        return on_another_plc(state), None
    unmoved = {name for name, *_ in _wiring(old) & _wiring(new)}

    def kept(commands: tuple[Command, ...]) -> tuple[Command, ...]:
        return tuple(command for command in commands if command.pump in unmoved)

    echo = state.plc.echo
    echo = echo._replace(writes=tuple(write._replace(commands=kept(write.commands)) for write in echo.writes))
    if echo.overwritten not in unmoved:
        echo = echo._replace(overwritten="")
    if _heartbeat(old) != _heartbeat(new):
        echo = echo._replace(heartbeat=None)
    if sent:
        sent = sent._replace(commands=kept(sent.commands))
    return state._replace(plc=state.plc._replace(echo=echo)), sent


def _wiring(station: Station) -> set[tuple[str, str, str, float]]:
    """Each pump's name, and how it is commanded."""
    plc = station.plc
    assert plc
    return {
        (pump.name, plc.in_full(tags.command or ""), plc.in_full(tags.speed_command or ""), tags.full_speed)
        for pump, tags in zip(station.pumps.each, plc.tags.pumps, strict=True)
    }


def _heartbeat(station: Station) -> str:
    assert station.plc
    return station.plc.in_full(station.plc.tags.heartbeat or "")
