"""Events for a test's station, each given by its hours from midnight on Sunday 1 June 2025."""

import json
from datetime import UTC, datetime, timedelta


def events(*entries):
    """The setting, from entries like (22.5, 27.5, {"max_power": "0 kW"})."""

    def table(number, start, end, keys):
        start, end = (
            f"{datetime(2025, 6, 1, tzinfo=UTC) + timedelta(hours=hours):%Y-%m-%d %H:%M}" for hours in (start, end)
        )
        keys = {"name": f"Event {number}", "from": start, "until": end} | keys
        return "{" + ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()) + "}"

    return f"events=[{', '.join(table(number, *entry) for number, entry in enumerate(entries, 1))}]"


CUT = {"name": "Power cut", "max_power": "0 kW"}
