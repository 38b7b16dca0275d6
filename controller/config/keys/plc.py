"""The keys of `[plc]`, and each pump's tags."""

from typing import Annotated, Literal

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section, default


class PumpTagKeys(Section):
    command: f.Text | None = None
    running: f.Text | None = None
    available: f.Text | None = None
    speed_command: f.Text | None = None
    speed: f.Text | None = None
    full_speed: Annotated[float, Field(gt=0, le=1e9, strict=True)] = 100.0


class TagKeys(Section):
    level: f.Text
    remote: f.Text | None = None
    heartbeat: f.Text | None = None
    plc_heartbeat: f.Text | None = None
    following: f.Text | None = None
    level_ok: f.Text | None = None
    site_power: f.Text | None = None
    power_limit: f.Text | None = None
    state: f.Text | None = None
    alarms: f.Text | None = None
    next_change: f.Text | None = None
    inflow: f.Text | None = None
    outflow: f.Text | None = None


class PlcKeys(Section):
    endpoint: f.Text
    security: Literal["none", "Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"]
    namespace: f.Text | None = None
    unit_id: Annotated[int, Field(ge=0, le=255, strict=True)] = 1
    word_order: Literal["big", "little"] = "big"
    level_unit: f.Text
    flow_unit: f.Text | None = None
    power_unit: f.Text = "kW"
    site_power_scale: Annotated[float, Field(ge=-1e9, le=1e9, strict=True)] = 1.0
    poll: f.Period = default("2 s")
    timeout: f.Period = default("5 s")
    fallback_after: f.Period | None = None
    response_time: f.Period | None = None
    application_uri: f.Text | None = None
    certificate: f.Text | None = None
    private_key: f.Text | None = None
    server_certificate: f.Text | None = None
    username: f.Text | None = None
    password_file: f.Text | None = None
    allow_clear_password: bool = False
    tags: TagKeys
