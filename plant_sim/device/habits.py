"""How real PLCs and gateways behave, as options. A library's own server forgives what they refuse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

from controller.errors import InputError

_CHOICES = {"unsecured_channel": ("any", "discovery", "never"), "level_status": ("", "forced", "low", "high")}


@dataclass
class Device:
    """Strict by default. The faults are off."""

    # Over either protocol
    hang_after_reads: int = 0  # each session then stops answering, with its socket open
    slow_tag: str = ""  # it reads bad, and holds up the whole read...
    slow_tag_s: float = 3.0  # ...for this long
    read_only_tag: str = ""
    lost_tag: str = ""  # a write to it is accepted, and never lands
    silent_tag: str = ""  # a write to it lands, and is never answered
    clear_commands: bool = False  # at each scan, as a stray rung would
    read_lag_s: float = 0.0  # of the plant's time: reads come from a gateway's cache
    drop_every_s: float = 0.0  # of the plant's time, as a router does each night
    max_sessions: int = 8  # or Modbus connections

    # OPC UA: reads and writes
    refuse_timestamps: bool = True
    refuse_wrong_type: bool = True
    async_writes: bool = False  # they are answered GoodCompletesAsynchronously
    max_nodes: int = 0  # in one read or write
    state_max_nodes: bool = True
    level_status: str = ""  # Good, but marked as forced, or as at its low or high limit
    ignore_index_range: bool = False  # it serves a whole array when asked for an element
    bad_after_connect_s: float = 0.0

    # OPC UA: channels and sessions
    check_uri: bool = True  # the certificate's URI must be the client's application URI
    session_timeout_s: float = 30.0
    keep_lost_sessions: bool = False  # one whose link was cut holds its place until it times out
    drop_unknown_session: bool = False  # it closes the socket on a token that it does not know
    encrypt_password: bool = False  # even on an unsecured channel
    refuse_anonymous: bool = False  # though it offers that
    unsecured_channel: str = "any"  # or only at the path /discovery, or never
    sign_only: bool = False
    loose_certificate: bool = False  # one that is not strict DER, with no security
    connect_step_s: float = 0.0  # for each step of making a connection
    refusal_reason: str = ""  # it answers each hello with an error, and this text
    abort_reason: str = ""  # it aborts each answer to a read, with this text

    # Modbus
    device_gone: bool = False  # the gateway answers for it, with exception 11
    busy_every: int = 0  # requests; that one gets exception 6
    late_every: int = 0  # requests; that one is answered...
    late_s: float = 6.0  # ...after this long
    single_writes: bool = True  # it has functions 5 and 6, as well as 15 and 16

    @classmethod
    def from_options(cls, options: Sequence[str]) -> "Device":
        device = cls()
        for option in options:
            name, _, text = option.partition("=")
            try:
                setattr(device, name, _value(name, type(vars(device)[name]), text))
            except (KeyError, ValueError):
                known = ", ".join(f"{field.name}={str(field.default).lower()}" for field in fields(cls))
                if name in _CHOICES:
                    known = ", ".join(f"{name}={choice}" for choice in _CHOICES[name])
                raise InputError(f"--device {option}: write it like one of: {known}.") from None
        return device


def _value(name: str, kind: type, text: str) -> object:
    if kind is bool:
        return {"true": True, "false": False}[text]
    value = kind(text)
    if value not in _CHOICES.get(name, [value]) or (kind is not str and not 0 <= value < math.inf):
        raise ValueError(text)
    return value
