"""`pump-mpc init`, `cert`, `browse` and `check`."""

import json
import sys
import time
from collections import Counter
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from controller.cli import common
from controller.cli.common import AsJson, Force, Settings, StationArg
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.model.plc import Plc

T = TypeVar("T")


def _plc(station_file: Path, settings: list[str] | None) -> "Plc":
    from controller.config.load import load_without_prices

    if not (plc := load_without_prices(station_file, settings or ()).station.plc):
        raise InputError(f"{station_file}: plc: this is missing. Add it; `pump-mpc init` writes an example.")
    return plc


def _ask_plc(question: Coroutine[Any, Any, T]) -> T:
    import asyncio

    return asyncio.run(question)


def init(
    station_file: Annotated[Path, typer.Argument(metavar="[STATION]", help="The file to write.")] = Path(
        "station.toml"
    ),
    force: Force = False,
    settings: Settings = None,
) -> None:
    """Write a commented station file to start from."""
    from controller.config.template import template
    from controller.text.files import make_room

    text = template(settings or ())
    common.check_outputs({"STATION": station_file}, [])
    make_room([station_file], force)
    station_file.write_text(text, encoding="utf-8")
    print(f"Wrote {station_file}. Put in your station's figures, then try:")
    print(f"  pump-sim backtest {station_file} --start 2025-06-01 --days 30 --html saving.html")


def cert(
    station_file: StationArg,
    pin: Annotated[bool, typer.Option("--pin", help="Fetch the PLC's certificate instead, and trust only it.")] = False,
    force: Force = False,
    settings: Settings = None,
) -> None:
    """Make the client's certificate and private key, or pin the PLC's certificate."""
    from controller.plc import identity
    from controller.text.files import make_room

    plc = _plc(station_file, settings)
    if plc.protocol == "modbus":
        raise InputError(f"{station_file}: plc.endpoint: Modbus has no security, so it needs no certificate.")
    if pin:
        from controller.plc.opcua.discovery import server_certificate

        presented = _ask_plc(server_certificate(plc))
        make_room([plc.server_certificate], force)
        identity.save_certificate(plc.server_certificate, presented)
        print(f"Pinned {plc.server_certificate}. See that the PLC's own tool shows this thumbprint:")
        return print(f"  {identity.fingerprint(presented)}")
    make_room([plc.certificate, plc.private_key], force)
    made = identity.make_certificate(plc.certificate, plc.private_key, plc.application_uri or identity.DEFAULT_URI)
    print(f"Wrote {plc.private_key}, which only you can read, and {plc.certificate}. The PLC must trust the second.")
    print(f"  URI {identity.uri_of(made)}\n  thumbprint {identity.fingerprint(made)}")


def browse(
    target: Annotated[
        str,
        typer.Argument(
            metavar="STATION", help="The station file; or opc.tcp://HOST:PORT for no security, or modbus://HOST:PORT."
        ),
    ],
    match: Annotated[str, typer.Option(metavar="TEXT", help="Only tags that hold this.")] = "",
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar="RANGE", help="Modbus addresses, such as holding:0-19.")
    ] = None,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """List the PLC's tags with their types and values, ready to paste."""
    is_url = target.lower().startswith(("opc.tcp://", "modbus://"))
    plc = _plc_at(target, settings or []) if is_url else _plc(Path(target), settings)
    if plc.protocol == "modbus":
        from controller.plc.modbus.browse import named_in, parse_range

        places = [place for text in ranges or () for place in parse_range(text)]
        _browse_modbus(plc, places or ([] if is_url else named_in(plc)), match, as_json)
    elif ranges:
        raise InputError("--range: only Modbus has ranges. Narrow an OPC UA server's tags with --match.")
    else:
        _browse_opc_ua(plc, match, as_json)


def _plc_at(url: str, settings: list[str]) -> "Plc":
    """The reference station's, with nothing of its own left that the protocol would refuse."""
    from controller.config.load import REFERENCE

    if url.lower().startswith("modbus://"):
        bare = 'plc={security="none", level_unit="m", tags={level="input:0"}}'
        return _plc(REFERENCE, [bare, *(f"pumps[{i}].tags={{}}" for i in range(3)), f"plc.endpoint={url}", *settings])
    return _plc(REFERENCE, [f"plc.endpoint={url}", *settings])


def _browse_modbus(plc: "Plc", places: list[tuple[str, int]], match: str, as_json: bool) -> None:
    from controller.model.registers import BIT_TABLES
    from controller.plc.modbus.browse import DECODINGS, browse
    from controller.plc.transport import Value, printable

    rows = [row for row in _ask_plc(browse(plc, places)) if match.casefold() in row.tag]
    if as_json:
        tags = [row._asdict() | {"decoded": {name: printable(v) for name, v in row.decoded.items()}} for row in rows]
        return common.print_json({"tags": tags})
    bits, words = [], []
    for row in rows:
        if row.value is not None and row.tag.startswith(BIT_TABLES):
            bits.append([f'"{row.tag}"', row.reference, str(bool(row.value))])
        elif row.value is not None:
            decoded = [Value(row.decoded.get(name), "").shown for name in DECODINGS]
            words.append([f'"{row.tag}"', row.reference, f"{row.value:019_b}", *decoded])
    if bits:
        common.print_table(["Tag", "Reference", "Value"], bits)
        print()
    if words:
        header = ["Tag", "Reference", "Bits 15 to 0", *DECODINGS]
        common.print_table(header, words, right=range(3, len(header)))
        print("\nThose of 32 bits take the next register too. Big and little are plc.word_order.")
    for status, count in Counter(row.status for row in rows if row.value is None).items():
        common.print_notes([f"{count} of the {len(rows)} addresses could not be read ({status})."])
    if not rows:
        print("No tags were found.", file=sys.stderr)


def _browse_opc_ua(plc: "Plc", match: str, as_json: bool) -> None:
    from controller.plc.opcua.browse import browse
    from controller.plc.transport import printable

    variables, whole = _ask_plc(browse(plc, match))
    if not whole:
        common.print_notes(["the server has more nodes than were searched. Narrow the list with --match."])
    if as_json:
        return common.print_json({"tags": [v._asdict() | {"value": printable(v.value)} for v in variables]})
    for namespace in dict.fromkeys(variable.namespace for variable in variables):
        rows = [
            [json.dumps(v.tag, ensure_ascii=False), v.type, "read, write" if v.writable else "read", v.shown]
            for v in variables
            if v.namespace == namespace
        ]
        print(f"namespace = {json.dumps(namespace, ensure_ascii=False)}")
        common.print_table(["Tag", "Type", "Access", "Value"], rows)
        print()
    if not variables:
        print("No tags were found.", file=sys.stderr)


def check(
    station_file: StationArg,
    shadow: Annotated[bool, typer.Option("--shadow", help="Check only what shadow mode needs.")] = False,
    as_json: AsJson = False,
    settings: Settings = None,
) -> None:
    """Test the file, the prices, the connection and every tag. It writes nothing."""
    from controller.daemon.check import check_station

    findings = _ask_plc(check_station(station_file, settings or (), shadow, time.time()))
    problems = [finding for finding in findings if not finding.ok]
    if as_json:
        common.print_json({"ok": not problems, "findings": [finding._asdict() for finding in findings]})
    else:
        for finding in findings:
            print(f"{'ok     ' if finding.ok else 'PROBLEM'} {finding.subject}: {finding.text}")
        print(f"{len(problems)} problem(s)." if problems else "No problems.")
    if problems:
        raise typer.Exit(2 if any(finding.subject in ("file", "prices") for finding in problems) else 1)
