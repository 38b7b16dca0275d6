"""Connecting, and staying connected, to OPC UA servers with the habits of real ones."""

import asyncio
import logging
import shutil
from types import SimpleNamespace

import pytest

from controller.config.load import REFERENCE
from controller.control.poll import Command
from controller.plc.identity import DEFAULT_URI, make_certificate
from tests.rig import linked, rig

SECURE = "plc.security=Basic256Sha256"
USER = "plc.username=mpc", "plc.allow_clear_password=true"


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    make_certificate(folder / "r1.der", folder / "r1.key", DEFAULT_URI)
    make_certificate(folder / "pump-sim.der", folder / "pump-sim.key", "urn:pump-sim:server")
    shutil.copy(folder / "pump-sim.der", folder / "r1.server.der")
    (folder / "r1.password").write_text("s3cret")
    shutil.copy(REFERENCE, folder / "r1.toml")
    return folder


@pytest.fixture
def path(certificates, tmp_path):
    """A station file whose PLC is pinned."""
    return shutil.copytree(certificates, tmp_path / "site") / "r1.toml"


async def problem(link):
    """Each read is an hour after the last, so that none is put off."""
    link.hours = getattr(link, "hours", 0) + 1
    return dict((await link.read(3600 * link.hours)).faults).get("link_down", "")


async def test_a_lost_session_whose_password_must_be_encrypted_is_closed_and_replaced(path):
    habits = {"encrypt_password": True, "keep_lost_sessions": True, "max_sessions": 1}
    async with rig(path.parent, *USER, path=path, **habits) as r, linked(r) as link:
        assert await problem(link) == ""
        r.server.cut_links()
        assert (await problem(link), r.server.inner.sessions_made) == ("", 2)


async def test_a_plc_that_drops_the_socket_on_an_unknown_session_is_reconnected(tmp_path):
    async with rig(tmp_path, drop_unknown_session=True) as r, linked(r) as link:
        assert await problem(link) == ""
        r.server.cut_links()
        await asyncio.sleep(0.01)
        assert (await problem(link), r.server.inner.sessions) == ("", 1)


async def test_a_lost_session_is_still_closed_after_an_outage_and_the_last_one_at_the_end(tmp_path):
    async with rig(tmp_path, keep_lost_sessions=True, max_sessions=1) as r:
        async with linked(r) as link:
            await problem(link)
            r.device.refusal_reason = "Starting"
            r.server.cut_links()
            assert await problem(link) and await problem(link)
            r.device.refusal_reason = ""
            assert await problem(link) == ""
        assert r.server.inner.sessions == 0


async def test_a_session_that_the_plc_has_closed_is_replaced_within_the_poll(tmp_path):
    async with rig(tmp_path) as r, linked(r) as link:
        await problem(link)
        await next(iter(r.server.inner._external_sessions.values())).close_session()
        assert (await problem(link), r.server.inner.sessions_made) == ("", 2)


@pytest.mark.parametrize("where", ["discovery", "never"])
async def test_with_a_pin_it_needs_no_unsecured_channel(path, where):
    async with rig(path.parent, SECURE, path=path, unsecured_channel=where) as r, linked(r) as link:
        assert await problem(link) == ""


@pytest.mark.parametrize(("where", "code", "says"), [("discovery", 0, "thumbprint"), ("never", 1, "export its cert")])
async def test_a_pin_is_fetched_from_the_discovery_path_or_else_by_hand(path, cli, where, code, says):
    async with rig(path.parent, SECURE, path=path, unsecured_channel=where) as r:
        settings = [word for setting in r.settings for word in ("--set", setting)]
        result = await asyncio.to_thread(cli, "pump-mpc", "cert", path, "--pin", "--force", *settings)
        assert result.exit_code == code and says in result.output


async def test_each_step_of_a_slow_connection_has_its_own_deadline(path):
    async with rig(path.parent, SECURE, "plc.timeout=1 s", path=path, connect_step_s=0.55) as r, linked(r) as link:
        assert await problem(link) == ""


async def test_a_certificate_that_is_not_strict_der_is_not_parsed_without_security(path):
    async with rig(path.parent, path=path, loose_certificate=True) as r, linked(r) as link:
        assert await problem(link) == ""


@pytest.mark.parametrize("stated", [True, False])
async def test_requests_are_split_to_the_plcs_limit(tmp_path, stated):
    async with rig(tmp_path, max_nodes=2, state_max_nodes=stated) as r, linked(r) as link:
        assert (await link.read(0)).available == (True,) * 3
        sent = await link.command(tuple(Command(f"K{number}", True) for number in (1, 2, 3)), beat=True)
        assert (sent.problem, sent.beat) == ("", r.program.heartbeat)


async def test_one_session_lasts_through_a_poll_that_is_longer_than_its_time_out(tmp_path, monkeypatch):
    without_stalls = SimpleNamespace(monotonic=asyncio.get_running_loop().time)
    for module in ("controller.plc.opcua.session", "asyncua.server.internal_session", "asyncua.server.uaprocessor"):
        monkeypatch.setattr(f"{module}.time", without_stalls)
    async with rig(tmp_path, session_timeout_s=1.0) as r, linked(r) as link:
        await problem(link)
        await asyncio.sleep(1.6)
        assert (await problem(link), r.server.inner.sessions_made) == ("", 1)


async def test_the_secure_channel_is_renewed(path):
    async with rig(path.parent, SECURE, path=path) as r, linked(r) as link:
        await problem(link)
        channel = link._transport.session.channel
        channel.renew_s = 0
        assert [await problem(link) for _ in range(2)] == ["", ""]
        assert channel.renew_s > 0 and channel.is_open


@pytest.mark.parametrize(
    ("settings", "habit", "says"),
    [
        ([SECURE], {"sign_only": True}, "offers Basic256Sha256 only with Sign"),
        ([], {"refusal_reason": "Licence\nexpired"}, 'BadTcpNotEnoughResources: "Licence expired"'),
        ([], {"abort_reason": "Out of memory"}, 'BadResponseTooLarge: "Out of memory"'),
        ([], {"refuse_anonymous": True}, "refused an anonymous user; set plc.username"),
        ([], {"unsecured_channel": "never"}, "refuses a connection with no security"),
        (USER, {"encrypt_password": True, "loose_certificate": True}, "not strict DER"),
    ],
)
async def test_a_refusal_is_given_its_true_cause_and_the_library_stays_quiet(path, caplog, settings, habit, says):
    async with rig(path.parent, *settings, "plc.timeout=1 s", path=path, **habit) as r, linked(r) as link:
        assert says in await problem(link)
        assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
