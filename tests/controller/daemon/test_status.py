from controller.control.alarms import Entry
from controller.control.handover import Phase
from controller.daemon.status import status_line


def test_the_status_says_who_is_in_control_then_any_refusal_then_the_other_raised_alarms():
    entries = (
        Entry("remote_off", "", "", 0, 0, raised_utc_s=1),
        Entry("level_bad", "", "", 0, 0),
        Entry("reload_refused", "", "r1.toml: mend it.", 0, 0, raised_utc_s=2),
    )
    assert status_line("R1", Phase.IN_CONTROL, ()) == "R1: pump-mpc is in control."
    assert status_line("R1", Phase.HANDED_BACK, entries) == (
        "R1: The PLC is in control. The old station file stays in force: r1.toml: mend it. "
        "The station is not in remote."
    )
