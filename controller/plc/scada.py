"""Write the tags for SCADA's screens, without ever getting in the way of control."""

import asyncio
from collections.abc import Collection, Mapping

import structlog

from controller.control.explain.scada import NO_CHANGE, STOPPED
from controller.model.station import Station
from controller.plc.transport import LinkError, Transport

log = structlog.get_logger()

_TIME_SHARE = 0.2  # of the PLC's time-out: the next beat is late by no more than this
_PAUSE_GROWTH, _LONGEST_PAUSE_S = 4, 3600.0  # after a write that cost the connection


class Scada:
    def __init__(self, station: Station, transport: Transport) -> None:
        assert station.plc
        self._transport, self._poll_s = transport, station.control.poll_s
        self._tags = {tag.role: tag.node for tag in station.plc.tags.every() if tag.for_scada}
        self._deadline_s = min(station.plc.timeout_s, _TIME_SHARE * station.control.fallback_s)
        self._problem = ""
        self._pause_polls = self._waiting_polls = 0
        self._is_showing = False

    async def publish(self, values: Mapping[str, int]) -> None:
        """Never raises. It writes at every poll, so that a PLC which restarts is soon told again."""
        self._is_showing = False
        if self._waiting_polls:
            self._waiting_polls -= 1
            return
        wanted = {tag: values[role] for role, tag in self._tags.items() if role in values}
        if not wanted or not self._transport.is_open:
            return
        try:
            async with asyncio.timeout(self._deadline_s):
                refused = await self._transport.write(wanted)
        except (LinkError, TimeoutError) as error:
            if isinstance(error, TimeoutError):
                await self._transport.close()  # a late answer would mislead
            longest_polls = round(_LONGEST_PAUSE_S / self._poll_s)
            self._waiting_polls = self._pause_polls = min(_PAUSE_GROWTH * max(self._pause_polls, 1), longest_polls)
            self._report(str(error) or f"no answer within {self._deadline_s:g} s")
        else:
            self._pause_polls, self._is_showing = 0, True
            self._report("; ".join(f"{tag} was refused ({reason})" for tag, reason in refused.items()))

    async def sign_off(self, sparing: Collection[str] = ()) -> None:
        if self._is_showing:
            stopped = {"state": STOPPED, "alarms": 0, "next_change": NO_CHANGE}
            await self.publish({role: stopped[role] for role, tag in self._tags.items() if tag not in sparing})
            self._is_showing = False

    def _report(self, problem: str) -> None:
        if problem and problem != self._problem:
            log.warning("tags for SCADA not written", reason=problem, remedy="Run `pump-mpc check`.")
        self._problem = problem
