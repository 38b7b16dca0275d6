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


def _show(s: dict[str, Any]) -> None:
    print(f"{s['station']} at {s['time']}" + (f"  STALE by {s['age_s']:.0f} s" if s["stale"] else ""))
    print(s["control"] + ("" if s["connected"] else "; there is no link to it"))
    level = "not known" if s["level_m"] is None else f"{s['level_m']:.2f} m, {s['volume_m3']:,.0f} m3"
    print(f"Level  {level} (band {s['min_level_m']:.2f} to {s['max_level_m']:.2f} m)")
    print("Pumps  " + ", ".join(f"{pump['name']} {pump['state']}" for pump in s["pumps"]))
    print(f"Last   {s['reason'] or '-'}\nNext   {s['next_change']['text'] if s['next_change'] else '-'}")
    saving = "" if s["saving_month"] is None else f"; estimated saving {s['saving_month']:,.2f}"
    print(f"Cost   {s['currency']} {s['cost_today']:,.2f} today, {s['cost_month']:,.2f} this month{saving}")
    if s["prices_known_until"]:
        print(f"Prices are a forecast after {s['prices_known_until']}")
    for alarm in s["alarms"]:
        print(f"ALARM  {alarm['message']}\n       {alarm['remedy']}")
    if not s["alarms"]:
        print("No alarms")
