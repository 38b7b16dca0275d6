"""What an engineer would try on a new installation, in order. It runs as root inside the emulated machine."""

import json
import pwd
import time
import traceback
from datetime import UTC, datetime, timedelta
from pathlib import Path

from machine import (
    PASSWORD,
    STATION,
    UNIT,
    attempt,
    commission,
    is_listening,
    journal,
    page,
    plc_follows,
    put_right,
    run,
    show,
    sound_station,
    start_plc,
    take_control,
    until,
    until_status,
)

MARK = "[checks] "


def the_release_takes_control():
    commission()
    run("systemctl", "enable", "--now", UNIT)
    until(plc_follows, "the PLC to follow")
    until(lambda: '"sample"' in journal(), "a sample")


def an_upgrade_leaves_it_running_and_a_restart_carries_on_with_its_history():
    process, station = show("MainPID"), STATION.read_bytes()
    run("/srv/bundle/install.sh")
    assert (show("MainPID"), STATION.read_bytes()) == (process, station)
    until(plc_follows, "the release to be followed still")
    before = run("/srv/plc/opt/pump-mpc/bin/pump-mpc", "export", STATION, "--state-dir", "/var/lib/pump-mpc/r1")
    times = [row.split(",")[0] for row in before.splitlines()[1:]]
    restarted_s = time.time()
    run("systemctl", "restart", "pump-mpc@*")
    take_control()
    assert show("UnitFileState") == "enabled"

    def exported():
        return [row.split(",")[0] for row in run("pump-mpc", "export", STATION).splitlines()[1:]]

    assert times and exported()[: len(times)] == times
    assert not [alarm for alarm in page()["alarms"] if "istory" in alarm["message"]]
    compiled = Path("/var/cache/pump-mpc/r1").rglob("*.nbc")
    assert any(file.stat().st_mtime > restarted_s for file in compiled), "the compiled solver was not kept"


def it_holds_credentials_that_its_user_cannot_read():
    take_control()
    assert Path("/proc", show("MainPID")).stat().st_uid == pwd.getpwnam("pump-mpc").pw_uid
    for suffix, readable in ((".toml", True), (".key", False), (".password", False)):
        reading = attempt("runuser", "-u", "pump-mpc", "--", "cat", STATION.with_suffix(suffix))
        assert (reading.returncode == 0) == readable, suffix
    assert PASSWORD not in journal()


def a_reload_is_in_force_when_systemctl_returns():
    take_control()
    process = show("MainPID")
    STATION.write_text(sound_station().replace('"Reservoir R1"', '"Renamed"'))
    run("systemctl", "reload", UNIT)
    assert '"station": "Renamed"' in journal("--grep=reloaded")
    until_status("Renamed: pump-mpc is in control")
    assert show("MainPID") == process


def a_reload_of_a_bad_file_fails_and_says_why_while_control_goes_on():
    take_control()
    process = show("MainPID")
    STATION.write_text(sound_station().replace('"350 m2"', '"350 kW"'))
    assert attempt("systemctl", "reload", UNIT).returncode != 0
    assert "reservoir.area" in journal("--priority=err")
    until_status("reservoir.area")
    assert "pump-mpc is in control" in run("systemctl", "status", "--full", "--lines=0", UNIT)
    assert (show("MainPID"), show("ActiveState"), plc_follows()) == (process, "active", True)
    STATION.write_text(sound_station())
    run("systemctl", "reload", UNIT)
    until(lambda: "reservoir.area" not in show("StatusText"), "the refusal to clear")


def with_no_plc_the_alarm_is_a_warning_in_the_journal_and_the_watchdog_is_still_fed():
    take_control()
    process = show("MainPID")
    run("systemctl", "stop", "plc")
    until_status("The PLC is in control. No link to the PLC")

    def events(priority):
        lines = journal(f"--priority={priority}", "--output=json").splitlines()
        messages = [entry["MESSAGE"] for entry in map(json.loads, lines) if entry["_PID"] == process]
        return {json.loads(message)["event"] for message in messages}

    assert "alarm raised" in events("warning") and "sample" in events("info") - events("warning")
    time.sleep(45)  # longer than WatchdogSec
    assert show("MainPID") == process


def it_is_ready_when_systemctl_returns_even_with_no_plc():
    attempt("systemctl", "stop", "plc")
    run("systemctl", "restart", UNIT)
    assert '"started"' in journal(f"_SYSTEMD_INVOCATION_ID={show('InvocationID')}")
    until_status("No link to the PLC")
    start_plc()
    until_status("pump-mpc is in control")


def the_watchdog_restarts_a_frozen_daemon_and_the_plc_falls_back_meanwhile():
    take_control()
    process = show("MainPID")
    assert "Watchdog timeout" not in journal()
    run("systemctl", "kill", "--kill-whom=main", "--signal=STOP", UNIT)
    until(lambda: not plc_follows(), "the PLC to fall back")
    until(lambda: show("MainPID") not in (process, "0"), "a restart")
    assert "Watchdog timeout" in journal()
    take_control()


def a_wrong_password_is_an_alarm():
    STATION.with_suffix(".password").write_text("another")
    run("systemctl", "restart", UNIT)
    until_status("No link to the PLC")
    assert "password" in show("StatusText")
    put_right()


def a_bad_file_stops_a_start_once_and_says_why():
    STATION.write_text(sound_station().replace('"45 ML/day"', '"45 kW"'))
    assert attempt("systemctl", "restart", UNIT).returncode != 0
    assert (show("ActiveState"), show("ExecMainStatus")) == ("failed", "2")
    assert "reservoir.inflow" in show("StatusText") and "reservoir.inflow" in journal("--priority=err")
    put_right()


def shadow_mode_only_watches():
    drop_in = Path(f"/etc/systemd/system/{UNIT}.service.d/override.conf")
    drop_in.parent.mkdir(exist_ok=True)
    drop_in.write_text("[Service]\nEnvironment=OPTIONS=--shadow\n")
    run("systemctl", "daemon-reload")
    run("systemctl", "restart", UNIT)
    until_status("only watching")
    until(lambda: page()["connected"] and not plc_follows(), "a link that commands nothing")
    put_right()


def the_fetch_timer_writes_prices_that_the_daemon_can_read():
    market, prices = Path("/srv/market"), Path("/var/lib/pump-mpc-prices/r1.csv")
    market.mkdir()
    first = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(days=2)
    rows = [f"{(first + timedelta(hours=hour)).isoformat()},{0.1 + hour % 7 / 100:.2f}" for hour in range(96)]
    (market / "prices.csv").write_text("\n".join(["time,price", *rows, ""]))
    run("systemd-run", "--unit=market", "python3", "-m", "http.server", "--bind", "127.0.0.1", "-d", market, 8099)
    until(lambda: is_listening(8099), "the market to serve")
    spot = f'[tariff.spot]\nfile = "{prices}"\nurl = "http://127.0.0.1:8099/prices.csv"\nunit = "ZAR/kWh"\n'
    STATION.write_text(f"{sound_station()}\n{spot}")
    run("systemctl", "start", "pump-mpc-fetch@r1")
    run("systemctl", "enable", "--now", "pump-mpc-fetch@r1.timer")
    assert show("NextElapseUSecRealtime", "pump-mpc-fetch@r1.timer")
    run("systemctl", "disable", "--now", "pump-mpc-fetch@r1.timer")
    run("systemctl", "restart", UNIT)
    take_control()
    assert page()["prices_known_until"] and "price" not in show("StatusText")
    put_right()


def install_makes_the_user_and_the_units_anew_and_a_stop_is_clean():
    run("systemctl", "disable", "--now", UNIT)
    run("userdel", "pump-mpc")
    run("rm", "-r", "/var/lib/pump-mpc", *Path("/etc/systemd/system").glob("pump-mpc*"))
    run("/srv/bundle/install.sh")
    take_control()
    run("systemctl", "stop", UNIT)
    assert show("Result") == "success" and '"stopped"' in journal("--lines=10")


CHECKS = (
    the_release_takes_control,
    an_upgrade_leaves_it_running_and_a_restart_carries_on_with_its_history,
    it_holds_credentials_that_its_user_cannot_read,
    a_reload_is_in_force_when_systemctl_returns,
    a_reload_of_a_bad_file_fails_and_says_why_while_control_goes_on,
    with_no_plc_the_alarm_is_a_warning_in_the_journal_and_the_watchdog_is_still_fed,
    it_is_ready_when_systemctl_returns_even_with_no_plc,
    the_watchdog_restarts_a_frozen_daemon_and_the_plc_falls_back_meanwhile,
    a_wrong_password_is_an_alarm,
    a_bad_file_stops_a_start_once_and_says_why,
    shadow_mode_only_watches,
    the_fetch_timer_writes_prices_that_the_daemon_can_read,
    install_makes_the_user_and_the_units_anew_and_a_stop_is_clean,
)


def passes(check):
    began, name = time.monotonic(), check.__name__.replace("_", " ")
    try:
        check()
    except Exception:
        print(traceback.format_exc(), attempt("systemctl", "status", "--full", "--lines=40", UNIT, "plc").stdout)
        print(f"{MARK}FAILED  {name}")
        put_right()
        return False
    print(f"{MARK}ok      {name} ({time.monotonic() - began:.0f} s)")
    return True


if __name__ == "__main__":
    failed = [check for check in CHECKS if not passes(check)]
    print(f"{MARK}{len(failed)} failed" if failed else f"{MARK}all passed")
