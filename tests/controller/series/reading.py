from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from controller.config.keys.files import FileKeys
from controller.series.read import Wanted, parse_series


def series(file, currency="EUR", zone="Europe/Berlin", role=None, **settings):
    """Of a path, of bytes, or of text with ¶ for each newline. With no currency it is a flow."""
    if isinstance(file, str):
        file = file.replace("¶", "\n").encode()
    data = file if isinstance(file, bytes) else file.read_bytes()
    role = role or ("price" if currency else "inflow")
    return parse_series(
        "data.csv", data, Wanted(role, "tariff.spot", FileKeys(**settings).layout(), ZoneInfo(zone), currency)
    )


def read(file, *arguments, **settings):
    """Edges in UTC, values per MWh, in L/s or in W, and the warnings."""
    found = series(file, *arguments, **settings)
    edges = [f"{datetime.fromtimestamp(edge, UTC):%Y-%m-%dT%H:%M:%S}".removesuffix(":00") for edge in found.steps.edges]
    return edges, (found.steps.values * 1000).round(6).tolist(), list(found.warnings)
