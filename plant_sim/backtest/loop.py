"""The closed loop in one process, on virtual time: read, step, write, tick."""

import math
from dataclasses import replace
from datetime import datetime, time, timedelta

from controller.control.poll import Command, Now, Readings, Sent
from controller.control.state import Decision, first_state
from controller.control.step import step
from controller.control.watch.plc import PlcWatch
from controller.model.calendar import Calendar
from controller.model.station import Station
from controller.model.tariff import Spot
from plant_sim.plant.plant import Plant, Truth


def on_virtual_time(station: Station) -> Station:
    """Polled about once a minute, at a whole number of polls to a sample, with the handshake's times to match."""
    control = station.control
    poll_s = control.sample_s / math.ceil(control.sample_s / 60)
    return replace(station, control=replace(control, poll_s=poll_s, fallback_s=3.5 * poll_s, response_s=2 * poll_s))


def as_published(station: Station, utc_s: float) -> tuple[Station, float]:
    """The station with only the market prices published by then, and when more will be."""
    if not (spot := station.tariff.spot):
        return station, math.inf
    edges = spot.known.edges
    if spot.published_minute is None:
        later = int(edges.searchsorted(utc_s, "right"))  # the price that holds now is known, and so is its end
        until_s = next_s = float(edges[max(later, 1)]) if later < len(edges) else math.inf
    else:
        until_s, next_s = _day_ahead(station.calendar, spot.published_minute, utc_s)
    known = spot.known.within(edges[0], min(until_s, spot.known_until_s))
    return station.with_spot(Spot(known, spot.published_minute).recent(utc_s)), next_s


def _day_ahead(calendar: Calendar, published_minute: int, utc_s: float) -> tuple[float, float]:
    """Until when prices are known, and when the next day's come out."""
    day = calendar.local(utc_s).date() - timedelta(1)
    while True:
        next_s = (datetime.combine(day, time(), calendar.zone) + timedelta(minutes=published_minute)).timestamp()
        day += timedelta(1)
        if next_s > utc_s:
            return calendar.midnight(day), next_s


class Loop:
    """The controller begins as if it had been listening to the PLC already, so it commands from the first poll."""

    def __init__(self, station: Station, volume_m3: float, start_s: float, truth: Truth) -> None:
        self.station = on_virtual_time(station)
        # Starts a few seconds apart are simultaneous at this resolution.
        self.plant = Plant(self.station, volume_m3, start_s, self.station.control.poll_s, truth, stagger_s=0.0)
        self.plant.program.hear_first_beat()
        listened = PlcWatch(listen_until_s=0.0, counter=-1)
        self.state = first_state(self.station, Now(start_s, 0.0))._replace(plc=listened)
        self.sent: Sent | None = None
        self._known, self._publication_s = as_published(self.station, start_s)

    def now(self) -> Now:
        return Now(self.plant.utc_s, self.plant.ticks * self.plant.tick_s)

    def read(self) -> Readings:
        plant, program = self.plant, self.plant.program
        pairs = zip(self.station.pumps.each, program.drives, strict=True)
        return Readings(
            level_m=plant.measure_level_m(),
            running=plant.running,
            available=plant.available,
            remote=program.remote,
            plc_heartbeat=program.plc_heartbeat,
            heartbeat=program.heartbeat,
            commands=tuple([Command(pump.name, drive.command, drive.speed_command) for pump, drive in pairs]),
            following=program.following,
            sent=self.sent,
            site_kw=plant.measure_site_kw(),
            speeds=plant.speeds,
        )

    def write(self, decision: Decision) -> Sent:
        program = self.plant.program
        for drive, command in zip(program.drives, decision.commands, strict=True):
            drive.command, drive.speed_command = command.on, command.speed
        if not decision.beat:
            return Sent(decision.commands)
        program.heartbeat += 1
        return Sent(decision.commands, program.heartbeat)

    def poll(self) -> Decision:
        if self.plant.utc_s >= self._publication_s:
            self._known, self._publication_s = as_published(self.station, self.plant.utc_s)
        self.state, decision = step(self._known, self.state, self.read(), self.now())
        self.sent = self.write(decision) if decision.write else None
        self.plant.tick()
        return decision
