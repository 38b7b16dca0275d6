import asyncio
import shutil
import stat
from dataclasses import replace

import pytest

from controller.config.load import REFERENCE
from controller.errors import InputError
from controller.plc.identity import load_identity, make_certificate
from controller.plc.opcua.session import Session
from controller.plc.transport import LinkError
from tests.plants import station
from tests.rig import rig

SECURE = "plc.security=Basic256Sha256", "plc.username=mpc"


@pytest.fixture
def path(tmp_path, cli):
    file = shutil.copy(REFERENCE, tmp_path / "r1.toml")
    (tmp_path / "r1.password").write_text("s3cret ü\r\n", "utf-8")
    assert cli("pump-mpc", "cert", file).exit_code == 0
    return file


def pin(path):
    shutil.copy(path.with_name("pump-sim.der"), path.with_name("r1.server.der"))


def test_the_key_is_private_and_never_replaced_silently(path, cli):
    key = path.with_suffix(".key")
    first = key.read_bytes()
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    again = cli("pump-mpc", "cert", path)
    assert (again.exit_code, key.read_bytes()) == (2, first) and "--force" in again.stderr
    assert cli("pump-mpc", "cert", path, "--force").exit_code == 0
    assert key.read_bytes() != first == next(path.parent.glob("r1.key.*.old")).read_bytes()


@pytest.mark.parametrize("policy", ["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"])
async def test_each_policy_controls_through_cut_links_and_logs_no_secret(path, cli, policy, capsys):
    device = {"max_sessions": 1, "keep_lost_sessions": True, "drop_every_s": 240}
    async with rig(path.parent, *SECURE, f"plc.security={policy}", path=path, **device) as r:
        settings = [word for setting in r.settings for word in ("--set", setting)]
        assert "thumbprint" in (await asyncio.to_thread(cli, "pump-mpc", "cert", path, "--pin", *settings)).stdout
        assert ((await r.polls(14)).control, r.events) == ("mpc", [])
    assert "connected" in (log := "".join(capsys.readouterr())) and "s3cret" not in log


async def test_each_way_of_being_refused_is_named(path):
    async with rig(path.parent, *SECURE, path=path) as r:
        pin(path)
        plc, good = r.station.plc, load_identity(r.station.plc)
        make_certificate(path.with_name("other.der"), path.with_name("other.key"), good.uri)
        other = load_identity(
            replace(plc, certificate=path.with_name("other.der"), private_key=path.with_name("other.key"))
        )
        for settings, identity, says in [
            (plc, replace(good, password="wrong"), "user or the password"),
            (plc, replace(good, uri="urn:else"), "application URI"),
            (plc, replace(good, server=other.certificate), "not the one pinned"),
            (plc, other, "trust list"),
            (replace(plc, security="none"), replace(good, server=None), 'does not offer plc.security = "none"'),
        ]:
            with pytest.raises(LinkError, match=says):
                await Session(settings, identity).open()
        assert r.server.inner.sessions == 0


def test_missing_or_mismatched_files_are_bad_input(path):
    with pytest.raises(InputError, match=r"r1\.server\.der.*cert --pin"):
        load_identity(station(*SECURE, path=path).plc)
    with pytest.raises(InputError, match=r'plc\.application_uri is "urn:else"'):
        load_identity(station(*SECURE, "plc.application_uri=urn:else", path=path).plc)


def test_a_systemd_credential_comes_first_unless_it_is_blank(path, monkeypatch):
    plc = station("plc.username=mpc", "plc.allow_clear_password=true", path=path).plc
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(path.parent))
    for credential, password in (("passed", "passed"), ("\n", "s3cret ü")):
        path.with_name("password").write_text(credential)
        assert load_identity(plc).password == password and password not in repr(load_identity(plc))
