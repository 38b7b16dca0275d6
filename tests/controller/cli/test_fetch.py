import contextlib
import gzip
import json
import re
import threading
from datetime import date
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest

from controller.cli import fetch as command
from controller.cli.download import fill_url
from controller.config.load import REFERENCE, load
from tests.controller.series.documents import publication, time_series
from tests.plants import DAY, HOUR, JUNE, ROOT

TOKEN = "Zq7k-41xw+9Tn3/e5Ub8-vvH2c6"


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Authorization"]))
        with contextlib.suppress(OSError):
            self.wfile.write(self.server.reply)
            while self.server.trickles and not self.server.closing.wait(0.02):
                self.wfile.write(b"\n")


def whole(body, status="200 OK", headers=""):
    body = body.encode() if isinstance(body, str) else body
    return f"HTTP/1.1 {status}\r\nContent-Length: {len(body)}\r\n{headers}\r\n".encode() + body


def prices(hours, price):
    return "time,ZAR/MWh\n" + "".join(f"{int(JUNE) + HOUR * hour},{price}\n" for hour in hours)


@pytest.fixture
def site(tmp_path, cli, monkeypatch):
    """A station at 14:00 on 1 June, and its price service on loopback."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Service)
    server.asked, server.trickles, server.closing = [], False, threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.005,)).start()
    monkeypatch.setattr(command, "time", SimpleNamespace(time=lambda: JUNE + 14 * HOUR))
    station, address = tmp_path / "r1.toml", f"http://127.0.0.1:{server.server_port}"
    spot = f'file = "p.csv"\ntoken_file = "token"\nurl = "{address}/?key={{token}}&from={{start}}&to={{end_utc}}"'
    station.write_text(f"{REFERENCE.read_text()}\n[tariff.spot]\n{spot}\n")
    (tmp_path / "token").write_text(f"{TOKEN}\n")

    def fetch(reply, *settings):
        server.reply = reply
        return cli("pump-mpc", "fetch", station, *(word for setting in settings for word in ("--set", setting)))

    def known(*hours, settings=()):
        steps = load(station, settings).station.tariff.spot.known
        return [round(1000 * float(steps.at(JUNE + HOUR * hour)), 6) for hour in hours]

    yield SimpleNamespace(fetch=fetch, known=known, server=server, address=address, file=tmp_path / "p.csv")
    server.closing.set()
    server.shutdown()
    server.server_close()


def test_the_dates_and_the_token_are_filled_in(site):
    assert site.fetch(whole(prices(range(24), 100))).exit_code == 0
    site.fetch(whole(prices(range(24), 100)), f"tariff.spot.url={site.address}/{{start}}/{{tomorrow:%d.%m.%Y}}")
    assert site.server.asked == [
        ("/?key=Zq7k-41xw%2B9Tn3/e5Ub8-vvH2c6&from=2025-05-25&to=2025-06-02T22:00Z", None),
        ("/2025-06-01/02.06.2025", f"Bearer {TOKEN}"),
    ]


def test_new_prices_are_laid_over_the_old_in_a_new_file(site):
    site.fetch(whole(prices(range(24), 100)))
    site.file.chmod(0o640)
    with site.file.open() as held_open:
        before = site.file.read_text()
        reply = whole(gzip.compress(prices(range(12, 48), -20).encode()), headers="Content-Encoding: gzip\r\n")
        assert "known until 2025-06-03T00:00" in site.fetch(reply).stdout
        assert held_open.read() == before
    assert site.known(0, 11.9, 12, 47) == [100, 100, -20, -20] and site.file.stat().st_mode & 0o777 == 0o640
    assert "nothing new" in site.fetch(whole(prices(range(24, 30), -20))).stdout


def test_the_settings_describe_the_reply_and_not_the_file_that_is_written(site):
    records = [{"t": JUNE + HOUR * (hour + 1), "node": n, "a": 1, "b": 7} for hour in range(24) for n in ("ELM", "OAK")]
    settings = [f"tariff.spot.{pair}" for pair in ("column=b", "unit=c/kWh", "where=OAK", "stamp=end")]
    assert site.fetch(whole(json.dumps(records)), *settings).exit_code == 0
    assert site.known(0, 23, settings=settings) == site.known(0, 23) == [70, 70]


def test_a_file_in_another_form_is_converted_and_a_copy_kept(site):
    site.file.write_text(prices(range(24), 100))
    reply = publication(time_series("2025-06-01T22:00Z", "2025-06-02T22:00Z", {1: 30, 9: 40})).replace("EUR", "ZAR")
    assert site.fetch(whole(reply)).exit_code == 0
    assert site.known(23, 31, 47) == [100, 30, 40]
    assert [copy.read_text() for copy in site.file.parent.glob("*.old")] == [prices(range(24), 100)]


def test_a_hole_between_the_file_and_the_reply_is_reported(site):
    site.file.write_text(prices(range(24), 100))
    assert "no price is known from 2025-06-02T00:00" in site.fetch(whole(prices(range(48, 72), 5))).stderr


GOOD = prices(range(48), 555)
SPAN = "2025-06-01T22:00Z", "2025-06-02T22:00Z"
BAD_REPLIES = {
    "answered 503": whole(GOOD, "503 Busy"),
    "answered 206": whole(GOOD, "206 Partial Content"),
    "is empty": whole(""),
    "no column of times": whole("time,ZAR/MWh\n"),
    "a web page": whole("<html>Log in</html>"),
    "broke off": whole(GOOD)[:-150],
    "cut short": b"HTTP/1.0 200 OK\r\n\r\n" + GOOD[:-2].encode(),
    "seems cut": whole(GOOD[:-17]),
    "not whole JSON": whole('{"time": [1748728800, 17487'),
    "is partial": whole(prices([*range(20), *range(30, 48)], 555)),
    "lacks its first": whole(publication(time_series(*SPAN, {3: 30, 9: 40})).replace("EUR", "ZAR")),
    "its last prices": whole(publication(time_series(*SPAN, {1: 30, 2: 40}, "A01")).replace("EUR", "ZAR")),
    "in EUR": whole(GOOD.replace("ZAR", "EUR")),
    "Check its dates": whole(prices(range(9000, 9024), 555)),
    "no usable reply": b"hello\r\n\r\n",
    "TooManyRedirects": whole("", "302 Found", "Location: /\r\nConnection: close\r\n"),
    "past the limit": whole(gzip.compress(b"\n" * 21_000_000, 1), headers="Content-Encoding: gzip\r\n"),
    "no whole reply in 0.2 s": b"HTTP/1.0 200 OK\r\n\r\n" + GOOD.encode(),
}


@pytest.mark.parametrize("says", BAD_REPLIES)
def test_a_bad_empty_partial_or_slow_reply_changes_nothing(site, says):
    site.file.write_text(prices(range(24), 100))
    before = {path: path.read_bytes() for path in site.file.parent.iterdir()}
    site.server.trickles = "0.2 s" in says
    result = site.fetch(BAD_REPLIES[says], *["tariff.spot.timeout=0.2 s"] * site.server.trickles)
    assert result.exit_code == 1 and says in result.stderr and "is unchanged" in result.stderr
    assert {path: path.read_bytes() for path in site.file.parent.iterdir()} == before


def test_a_price_file_that_cannot_be_read_is_not_overwritten(site):
    site.file.write_text("my notes")
    assert (site.fetch(whole(GOOD)).exit_code, site.file.read_text(), site.server.asked) == (2, "my notes", [])


@pytest.mark.parametrize(
    "reply",
    [
        whole(f"unknown key {TOKEN}", "401 No"),
        whole(f"{' ' * 1980}{TOKEN}", "401 No"),
        whole(json.dumps({"key": TOKEN.upper()}).replace("/", "\\/"), "401 No"),
        whole(f"{prices(range(2), 1)}there is no such key: {TOKEN},1\n{int(JUNE) + DAY},1\n"),
    ],
    ids=["whole", "cut by the quotation's limit", "respelled", "cut by the reader"],
)
def test_no_piece_of_the_token_reaches_a_message(site, reply):
    said = site.fetch(reply).stderr.lower()
    assert "***" in said and not any(TOKEN[i : i + 6].lower() in said for i in range(len(TOKEN) - 5))


DAYS = {"start": date(2025, 6, 1), "end": date(2025, 6, 3)}


@pytest.mark.parametrize(
    ("url", "token", "says"),
    [
        ("http://prices.invalid/", TOKEN, "in the clear"),
        ("https://prices.invalid/{token}", "", "token_file"),
        ("https://prices.invalid/{day}", "", "{day} is not filled in"),
        ("prices.csv", "", "https://"),
    ],
)
def test_an_address_is_checked_before_anything_is_sent(url, token, says):
    with pytest.raises(ValueError, match=says):
        fill_url(url, DAYS, ZoneInfo("UTC"), token)


def test_the_addresses_in_the_manual_are_filled_in_as_their_services_want():
    urls = re.findall(r"(?m)^(?:# )?url = .(.*).$", (ROOT / "docs/files.md").read_text())
    entsoe, charts, energinet = (fill_url(url, DAYS, ZoneInfo("Europe/Berlin"), "T") for url in urls)
    assert "securityToken=T&" in entsoe and entsoe.endswith("periodStart=202505312200&periodEnd=202506022200")
    assert charts.endswith("start=2025-05-31T22:00Z&end=2025-06-02T22:00Z")
    assert 'start=2025-06-01&end=2025-06-03&filter={"PriceArea":["DK1"]}' in energinet
