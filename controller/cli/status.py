"""`pump-mpc status`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import common
from controller.cli.common import AsJson, Settings
from controller.errors import FailedError, InputError


def status(
    station_file: Annotated[Path | None, typer.Argument(metavar="[STATION]", help="For its web.listen.")] = None,
    url: Annotated[str | None, typer.Option(help="The daemon's page. Default: http://127.0.0.1:8080/.")] = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Show what a running daemon is doing. It exits with 1 if the daemon does not answer."""
    if not url:
        from controller.config.load import REFERENCE, load_without_prices

        try:
            host, port = load_without_prices(station_file or REFERENCE, settings or ()).station.listen
        except InputError as error:  # as it is after a refused reload
            raise InputError(*error.args, "To ask a running daemon anyway, give its page with --url.") from None
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    values = _fetch(url.rstrip("/"))
    common.print_json(values) if as_json else _show(values)


def _fetch(url: str) -> dict[str, Any]:
    import http.client
    import urllib.request

    if not url.startswith(("http://", "https://")):
        raise InputError(f"--url {url}: write it like http://127.0.0.1:8080/.")
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            f"{url}/api/status", timeout=5
        ) as response:
            values: dict[str, Any] = json.loads(response.read(1_000_000))
        if "control" not in values:
            raise ValueError("something else answers there")
    except (OSError, ValueError, TypeError, http.client.HTTPException) as error:
        raise FailedError(f"no daemon answers at {url} ({error}). See that it runs, and check web.listen.") from None
    return values


def _show(status: dict[str, Any]) -> None:
    from controller.web.readout import readout

    shown = readout(status)
    print(f"{status['station']} at {status['time']}" + (f"  STALE by {status['age_s']:.0f} s" * status["stale"]))
    print(status["control"] + ("" if status["connected"] else "; there is no link to it"))
    for line in filter(None, [shown.why, *(f"{label}: {text}" for label, text in shown.plan)]):
        print(f"  {line}.")
    print()
    for alarm in status["alarms"]:
        print(f"ALARM  {alarm['message']}\n       {alarm['remedy']}")
    if not status["alarms"]:
        print("No alarms")
    for event in status.get("events", []):
        print(f"{'NOW  ' if event['active'] else 'Event'}  {event['name']}: {event['text']}. {event['when']}")
    print()
    common.print_table(["Level", ", ".join(filter(None, (shown.level, shown.volume)))], shown.reservoir)
    print()
    common.print_table(*shown.pumps, right=range(2, len(shown.pumps.header)))
    print()
    common.print_table(["Cost", status["currency"]], shown.costs, right=[1])
    if status["prices_known_until"]:
        print(f"Prices are a forecast after {status['prices_known_until']}")
    if shown.bill.rows:
        print()
        common.print_table(*shown.bill, right=[1, 2, 3])
    common.print_notes(shown.bill_notes)
