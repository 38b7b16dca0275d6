"""The tags that the daemon writes for SCADA's screens."""

import re

from controller.control.alarms import ALARMS
from controller.control.explain.scada import ALARM_BITS, STATES
from controller.control.handover import Phase
from tests.plants import ROOT
from tests.rig import both_protocols, rig

ROLES = "state", "alarms", "next_change"
TAGS = {
    "opc.tcp": [f"plc.tags.{role}=s=Scada.{role}" for role in ROLES],
    "modbus": [f"plc.tags.{role}=holding:{201 + i}" for i, role in enumerate(ROLES)],
}


def shown(r):
    return [r.server.memory.for_scada[role] for role in ROLES]


@both_protocols
async def test_they_show_the_state_the_alarms_and_the_next_change_until_the_daemon_stops(tmp_path, protocol):
    async with rig(tmp_path, *TAGS[protocol], protocol=protocol) as r:
        snapshot = (await r.polls(8)).snapshot
        assert shown(r) == [3, 0, (snapshot.next_change.utc_s - snapshot.state.now.utc_s) / 60]
        r.program.remote, r.plant.faults.out_of_auto = False, {2}
        assert shown(await r.polls(2)) == [1, 1 << 2 | 1 << 6, 9999]
        await r.stop_daemon()
        assert shown(r) == [0, 0, 9999]


@both_protocols
async def test_one_that_is_refused_costs_only_itself_and_is_logged_once(tmp_path, protocol, capsys):
    async with rig(tmp_path, *TAGS[protocol], protocol=protocol) as r:
        r.device.read_only_tag = r.tag("alarms")
        assert ((await r.polls(8)).control, r.events, shown(r)[0]) == ("mpc", [], 3)
    assert "".join(capsys.readouterr()).count("tags for SCADA not written") == 1


@both_protocols
async def test_one_that_is_never_answered_costs_no_beat_and_is_tried_ever_less_often(tmp_path, protocol):
    async with rig(tmp_path, *TAGS[protocol], "plc.timeout=0.5 s", protocol=protocol) as r:
        await r.polls(6)
        r.device.silent_tag, beats, tries = r.tag("state"), set(), 0
        for _ in range(12):
            r.server.memory.for_scada["state"] = 0
            beats.add((await r.polls(1)).program.heartbeat)
            tries += shown(r)[0] != 0
        assert (r.control, r.events, len(beats), tries) == ("mpc", [], 12, 2)


def test_the_numbers_are_those_of_the_manual():
    rows = re.findall(r"^\| (\d+) \| (`.*`) \|$", (ROOT / "docs/scada.md").read_text(), re.MULTILINE)
    assert [(int(bit), tuple(re.findall(r"`(\w+)`", codes))) for bit, codes in rows] == list(enumerate(ALARM_BITS))
    assert {code for codes in ALARM_BITS for code in codes} <= set(ALARMS)
    assert set(STATES) == set(Phase) - {Phase.SHADOW}
