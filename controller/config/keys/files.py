"""The keys that say where a price, flow or historian file is, and how to read it."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from controller.config import fields as f
from controller.config.keys.section import Section, default
from controller.series.layout import Layout


def _as_texts(value: object) -> list[object]:
    """One or several. A quality mark may be written as TOML's true or false."""
    return [str(item) if isinstance(item, bool) else item for item in (value if isinstance(value, list) else [value])]


def _publication(text: object) -> int | None:
    return None if str(text).strip().lower() == "live" else f.minute_of_day(text)


Texts = Annotated[list[f.Text], BeforeValidator(_as_texts), Field(max_length=100)]


class FileKeys(Section):
    """What settles an ambiguous file."""

    sheet: f.Text | None = None
    column: f.Text | None = None
    where: Texts = Field(default_factory=list)
    unit: f.Text | None = None
    time_column: f.Text | None = None
    timezone: f.FileZone | None = None
    stamp: Literal["start", "end"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    good_quality: Texts = Field(default_factory=list)

    def layout(self) -> Layout:
        return Layout(
            sheet=self.sheet,
            column=self.column,
            where=tuple(self.where),
            unit=self.unit,
            time_column=self.time_column,
            timezone=self.timezone,
            stamp=self.stamp,
            date_order=self.date_order,
            decimal=self.decimal,
            good_quality=tuple(self.good_quality),
        )


class SpotKeys(FileKeys):
    file: f.Text | None = None  # only `inspect` can do without
    published_at: Annotated[int | None, PlainValidator(_publication)] = default("13:00")
    url: f.Text | None = None
    token_file: f.Text | None = None
    timeout: f.Period = default("30 s")


class RecordedKeys(FileKeys):
    """`column` and `unit` are the level's."""

    pumps: dict[str, f.Text] = Field(default_factory=dict)


class BacktestKeys(Section):
    inflow: FileKeys = Field(default_factory=FileKeys)
    outflow: FileKeys = Field(default_factory=FileKeys)
    site_load: FileKeys = Field(default_factory=FileKeys)
    recorded: RecordedKeys = Field(default_factory=RecordedKeys)
