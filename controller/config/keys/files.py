"""The keys that say where a price or flow file is, and how to read it."""

from typing import Literal

from pydantic import Field

from controller.config import fields as f
from controller.config.keys.section import Section, default


class Layout(Section):
    """What settles an ambiguous price or flow file."""

    sheet: f.Text | None = None
    column: f.Text | None = None
    unit: f.Text | None = None
    timezone: f.FileZone | None = None
    stamp: Literal["start", "end"] = "start"
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    good_quality: f.Text | None = None


class SpotKeys(Layout):
    file: f.Text
    published_at: f.Minute = default("13:00")


class BacktestKeys(Section):
    inflow: Layout = Field(default_factory=Layout)
    outflow: Layout = Field(default_factory=Layout)
    site_load: Layout = Field(default_factory=Layout)
