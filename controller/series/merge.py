"""Lay newer prices over older ones, and write them in a form that needs no settings."""

from datetime import datetime, tzinfo
from typing import NamedTuple, TextIO

import numpy as np

from controller.series.read import FETCHED, Series
from controller.solver.problem import Floats


class Intervals(NamedTuple):
    starts_s: Floats
    ends_s: Floats
    values: Floats


def known_intervals(series: Series) -> Intervals:
    """Without the gaps that a price was held over, so that they stay gaps."""
    edges_s = series.steps.edges
    ends_s = edges_s[1:].copy()
    ends_s[edges_s[1:].searchsorted(series.gaps_s[:, 1])] = series.gaps_s[:, 0]
    return Intervals(edges_s[:-1], ends_s, series.steps.values)


def merge(old: Intervals, new: Intervals) -> Intervals:
    """The new ones have no gaps. They win where both have a price, since markets publish corrections."""
    first_s, last_s = new.starts_s[0], new.ends_s[-1]
    before, after = old.starts_s < first_s, old.ends_s > last_s
    return Intervals(
        np.concatenate((old.starts_s[before], new.starts_s, np.maximum(old.starts_s[after], last_s))),
        np.concatenate((np.minimum(old.ends_s[before], first_s), new.ends_s, old.ends_s[after])),
        np.concatenate((old.values[before], new.values, old.values[after])),
    )


def write_prices(file: TextIO, prices: Intervals, currency: str, zone: tzinfo) -> None:
    def iso(utc_s: float) -> str:
        return datetime.fromtimestamp(utc_s, zone).isoformat()

    unit = currency.replace('"', "")
    file.write(f'# {FETCHED}\nstart,end,"price ({unit}/kWh)"\n')
    for start_s, end_s, value in zip(*(part.tolist() for part in prices), strict=True):
        file.write(f"{iso(start_s)},{iso(end_s)},{value:.12g}\n")
