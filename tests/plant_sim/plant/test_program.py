"""The PLC's program, and its twin in Structured Text. Most tests run on both."""

import math

import pytest

from plant_sim.plant.program import Drive, Program
from tests.structured_text import BLOCK, Block, FillingBlock

STAGES = [(0.6, 0.15), (0.75, 0.3), (0.85, 0.4)]


def make(kind, rest_s=0, starts=0, command=False, **settings):
    drives = [Drive(0, 300, 0, rest_s, starts, command=command) for _ in range(3)]
    plc = kind(drives, STAGES, 20, 5, 60, min_running=0, max_running=3, max_power_kw=math.inf)
    vars(plc).update(settings)
    return plc


@pytest.fixture(params=[Program, Block, FillingBlock])
def kind(request):
    return request.param


def scan(plc, level, scans=1, beat=False, dt=1.0, stalled=()):
    """How many outputs are on afterwards. A pump turns from the scan after its output comes on, unless `stalled`."""
    for _ in range(scans):
        plc.heartbeat += beat
        for i, drive in enumerate(plc.drives):
            drive.running = drive.run and i not in stalled
        plc.scan(level, level, dt)
    return sum(drive.run for drive in plc.drives)


def command(plc, *commands):
    for drive, on in zip(plc.drives, commands, strict=True):
        drive.command = bool(on)


def outputs(plc):
    return [int(drive.run) for drive in plc.drives]


def test_commands_count_only_while_the_heartbeat_changes_and_remote_is_on(kind):
    plc = make(kind, command=True)
    assert scan(plc, 0.1, 30) == 0
    assert [scan(plc, 0.1, 5, beat=True) for _ in range(3)] == [1, 2, 3]  # staggered
    assert (scan(plc, 0.1, 19), scan(plc, 0.1, 4)) == (3, 0)
    plc.remote = False
    assert scan(plc, 0.1, 30, beat=True) == 0


def test_stale_heartbeats_are_not_followed_unless_two_come_within_the_time_out(kind):
    plc = make(kind, command=True)
    for _ in range(3):
        assert (scan(plc, 0.5, 25), scan(plc, 0.5, beat=True), plc.following) == (0, 0, False)
    assert (scan(plc, 0.5, 10), scan(plc, 0.5, beat=True), plc.following) == (0, 1, True)


def test_a_program_that_has_heard_a_first_beat_follows_the_next_and_not_before():
    for beat in (False, True):
        plc = make(Program)
        plc.hear_first_beat()
        scan(plc, 0.5, beat=beat)
        assert plc.following == beat


def test_falling_back_between_the_set_points_changes_nothing(kind):
    plc = make(kind, command=True)
    assert (scan(plc, 0.5, 30, beat=True), scan(plc, 0.5, 100), plc.following) == (3, 3, False)


def test_the_overrule_holds_until_the_level_is_well_inside_the_band(kind):
    plc = make(kind)
    levels = 1.04, 1.06, 1.0, 0.91, 0.89, 1.04
    assert [scan(plc, level, 30, beat=True) for level in levels] == [0, 3, 3, 3, 0, 0]


def test_the_cut_out_holds_until_the_level_is_back_in_the_band(kind):
    plc = make(kind, command=True)
    assert [scan(plc, level, 30, beat=True) for level in (-0.04, -0.06, -0.04, 0.01)] == [3, 0, 0, 3]


def test_a_stop_is_not_followed_while_the_pump_could_not_restart_in_time(kind):
    plc = make(kind, rest_s=600, command=True, crossing_s=3300)  # a rest and a response are 20% of the band
    scan(plc, 0.92, 30, beat=True)
    command(plc, 0, 0, 0)
    assert (scan(plc, 0.92, 30, beat=True), plc.following) == (3, False)
    assert (scan(plc, 0.89, beat=True), plc.following) == (0, True)


@pytest.mark.parametrize("dt", [0.0, -1.0, math.nan, math.inf, 1e-12])
def test_with_no_sound_time_the_daemon_is_dropped_and_level_control_goes_on(kind, dt):
    plc = make(kind)
    scan(plc, 0.95, 10, beat=True)
    assert (scan(plc, 0.95, 30, dt=dt), plc.following, plc.time_fault) == (3, False, True)
    unwired = make(kind)
    assert (scan(unwired, 0.95, 120, beat=True, dt=dt), unwired.following) == (3, False)


def test_one_wild_scan_time_neither_stops_level_control_nor_cuts_a_rest(kind):
    plc = make(kind, rest_s=100)
    scan(plc, 0.1, dt=-86_400.0)
    assert (scan(plc, 0.9, 20), scan(plc, 0.1, 10)) == (3, 0)
    scan(plc, 0.1, dt=86_400.0)
    assert (scan(plc, 0.9, 80), scan(plc, 0.9, 40), plc.time_fault) == (0, 3, False)


def test_one_negative_scan_time_does_not_keep_a_dead_daemon_followed(kind):
    plc = make(kind)
    assert (scan(plc, 0.9, 10, beat=True), plc.following) == (0, True)
    scan(plc, 0.9, dt=-86_400.0)
    assert (scan(plc, 0.9, 40), plc.following) == (3, False)


def test_one_negative_scan_time_does_not_bar_pumps_that_have_run_from_starting(kind):
    plc = make(kind, rest_s=100)
    assert (scan(plc, 0.9, 20), scan(plc, 0.1, 10)) == (3, 0)
    scan(plc, 0.1, dt=-86_400.0)
    assert (scan(plc, 0.9, 80), scan(plc, 0.9, 40)) == (0, 3)


def test_a_coarse_clock_that_often_gives_zero_is_no_fault(kind):
    plc = make(kind)
    for _ in range(5):
        scan(plc, 0.5, beat=True, dt=0.01)
        scan(plc, 0.5, 9, dt=0.0)
    assert (plc.following, plc.time_fault) == (True, False)


@pytest.mark.parametrize("beat", [False, True])
def test_after_a_power_dip_pumps_rest_and_start_one_by_one(kind, beat):
    plc = make(kind, rest_s=100, command=True)
    assert (scan(plc, 0.9, 30, beat), scan(plc, 0.9, 3, beat, stalled={0, 1, 2})) == (3, 0)
    assert scan(plc, 0.9, 96, beat) == 0
    assert [scan(plc, 0.9, 5, beat) for _ in range(3)] == [1, 2, 3]


def test_outputs_do_not_gather_in_a_power_dip_even_with_no_rest(kind):
    plc = make(kind)
    assert (scan(plc, 0.9, 100), scan(plc, 0.9, 40, stalled={0, 1, 2})) == (3, 1)
    assert [scan(plc, 0.9, 5) for _ in range(3)] == [1, 2, 3]


@pytest.mark.parametrize("late_s", [30, 200])
def test_a_minimum_run_counts_from_when_the_pump_began_to_turn(kind, late_s):
    plc = make(kind, stages=STAGES[:1], max_running=1)
    plc.drives[0].min_run_s = 100
    plc.drives[1].available = plc.drives[2].available = False
    assert (scan(plc, 0.65, late_s, stalled={0}), scan(plc, 0.65)) == (1, 1)
    assert (scan(plc, 0.1, 98), scan(plc, 0.1)) == (1, 0)


def test_a_pump_that_is_running_down_is_not_restarted(kind):
    plc = make(kind, rest_s=100, command=True)
    scan(plc, 0.5, 30, beat=True)
    command(plc, 0, 0, 0)
    scan(plc, 0.5, beat=True)
    command(plc, 1, 1, 1)
    plc.scan(0.5, 0.5, 1.0)  # all three still turn
    assert outputs(plc) == [0, 0, 0]


def test_level_control_reaches_the_one_pump_that_will_start(kind):
    plc = make(kind)
    scan(plc, 0.65, 200, stalled={0, 1})
    assert outputs(plc) == [0, 0, 1]


@pytest.mark.parametrize("beat", [False, True])
@pytest.mark.parametrize("wild", [-0.25, 1.25, math.nan, math.inf])
@pytest.mark.parametrize("dt", [0.1, 10.0])
def test_one_scan_of_a_wild_level_changes_nothing(kind, beat, wild, dt):
    plc = make(kind, rest_s=600, stagger_s=0)
    command(plc, 1, 1, 0)
    assert [scan(plc, level, scans, beat, dt) for level, scans in ((0.8, 9), (wild, 1), (0.8, 9))] == [2, 2, 2]
    assert (plc.following, plc.level_fault) == (beat, False)


@pytest.mark.parametrize("blind_running", [0, 1])
@pytest.mark.parametrize(("level", "level_ok"), [(math.nan, True), (0.9, False)])
def test_a_level_that_stays_bad_shows_and_leaves_the_blind_number_running(kind, blind_running, level, level_ok):
    plc = make(kind, command=True, blind_running=blind_running)
    scan(plc, 0.9, 30, beat=True)
    plc.level_ok = level_ok
    assert (scan(plc, level, 10, beat=True), plc.following, plc.level_fault) == (blind_running, False, True)
    plc.level_ok = True
    assert (scan(plc, 0.9, 30, beat=True), plc.following, plc.level_fault) == (3, True, False)


@pytest.mark.parametrize("beat", [False, True])
@pytest.mark.parametrize("limit", [{"max_running": 2}, {"max_power_kw": 600}])
def test_the_sites_limits_hold_whoever_is_in_control_and_when_they_fall(kind, beat, limit):
    plc = make(kind, command=True, **limit)
    assert max(scan(plc, 0.9, 1, beat) for _ in range(100)) == 2
    plc.max_power_kw = 300
    assert scan(plc, 0.9, 1, beat) == 1


def test_a_pump_in_hand_counts_towards_the_sites_limits(kind):
    plc = make(kind, command=True, max_running=2)
    scan(plc, 0.5, 30, beat=True)
    plc.drives[2].available, plc.drives[2].running = False, True
    plc.scan(0.5, 0.5, 1.0)
    assert outputs(plc) == [1, 0, 0]


def test_with_no_stagger_one_pump_takes_anothers_place_in_one_scan(kind):
    plc = make(kind, command=True, max_running=1, stagger_s=0)
    scan(plc, 0.5, 5, beat=True)
    command(plc, 0, 1, 0)
    scan(plc, 0.5, beat=True)
    assert outputs(plc) == [0, 1, 0]


def test_more_starts_than_the_block_can_count_shows_and_is_held_to_twenty(kind):
    plc, starts = make(kind, starts=30), 0
    for _ in range(30):
        command(plc, 1, 0, 0)
        starts += scan(plc, 0.5, 5, beat=True)
        command(plc, 0, 0, 0)
        scan(plc, 0.5, 5, beat=True)
    assert (starts, plc.setting_fault) == (20, True)


@pytest.mark.parametrize("stages", [[(-0.25, -0.25)] * 3, [(0.2, 0.8)] * 3, [(math.nan, 0.2)] * 3, []])
def test_senseless_set_points_show_and_give_way_to_sound_ones(kind, stages):
    plc = make(kind, stages=stages)
    assert ([scan(plc, level, 30) for level in (0.05, 0.9, 0.05)], plc.setting_fault) == ([0, 3, 0], True)


def test_set_points_may_change_between_scans(kind):
    plc = make(kind, stages=list(STAGES))
    assert scan(plc, 0.5, 30) == 0
    plc.stages[0] = 0.4, 0.1
    assert (scan(plc, 0.5, 30), plc.setting_fault) == (1, False)


@pytest.mark.parametrize(
    ("wired", "number", "running"),
    [
        ({}, 0, 3),
        ({"Pumps": 12, "Stages": 3}, 1, 3),
        ({"MinLevel": 0.0, "MaxLevel": 0.0}, 2, 0),
        ({"StartLevel": [0.0] * 3, "StopLevel": [0.0] * 3}, 3, 3),
        ({"StopLevel": [0.0] * 3}, 3, 3),
        ({"Stages": 12}, 3, 3),
        ({"TimeoutS": math.inf}, 4, 3),
        ({"StaggerS": math.nan, "ResponseS": -1.0, "DebounceS": math.nan}, 4, 3),
        ({"MaxRunning": -1}, 5, 1),
        ({"MaxPowerKw": 700.0, "PowerKw": [0.0] * 3}, 31, 1),
        ({"MinRestS": [0.0, math.nan, 0.0]}, 22, 3),
        ({"MaxStarts": [-1, 0, 0]}, 13, 3),
        ({"MinSpeed": [120.0, 60.0, 60.0]}, 14, 3),
    ],
)
def test_the_block_names_a_bad_setting_and_carries_on_with_care(wired, number, running):
    plc = make(Block, wired=wired)
    assert scan(plc, 0.95, 30) == running
    assert (plc.variables["BadSetting"], plc.variables["Fault"]) == (number, number > 0)


@pytest.mark.parametrize("wired", [{"LevelOk": False}, {"Level": math.nan}, {"CycleS": -1.0}])
def test_the_blocks_fault_output_is_on_while_the_level_or_the_time_is_bad(wired):
    plc, shown = make(Block), []
    for plc.wired in ({}, wired, {}):
        scan(plc, 0.5, 5)
        shown.append(plc.variables["Fault"])
    assert shown == [False, True, False]


def test_a_speed_is_clamped_and_falls_back_and_is_full_under_the_overrule(kind):
    plc = make(kind, command=True)
    drive = plc.drives[0]
    drive.min_speed, drive.max_speed, drive.fallback_speed = 0.6, 0.95, 0.8

    def speed(asked, level=0.5, beat=True):
        drive.speed_command = plc.drives[1].speed_command = asked
        scan(plc, level, 25, beat)
        assert plc.drives[1].speed == 1  # it has no drive
        return round(drive.speed, 9)

    assert [speed(asked) for asked in (0.7, 0.1, -5, 2, math.inf, math.nan)] == [0.7, 0.6, 0.6, 0.95, 0.95, 0.8]
    assert (speed(0.7, beat=False), speed(0.7, level=1.1)) == (0.8, 0.95)


def test_one_stage_works_on_a_compiler_that_skips_a_loop_of_one_pass():
    plc = make(Block, stages=STAGES[:1])
    plc.variables["range"] = lambda *ends: range(*ends) if len(range(*ends)) > 1 else ()
    assert ([scan(plc, level, 30) for level in (0.5, 0.9, 0.1)], plc.setting_fault) == ([0, 1, 0], False)


def test_only_the_blocks_earlier_inputs_need_wiring():
    plc = make(Block, command=True)
    later = "LevelOk", "CrossingS", "BlindRunning", "SpeedCommand", "MinSpeed", "MaxSpeed", "FallbackSpeed"
    plc.wired = {name: [] if isinstance(plc.variables[name], dict) else plc.variables[name] for name in later}
    assert (scan(plc, 0.5, 30, beat=True), plc.variables["Fault"]) == (3, False)


@pytest.mark.system
def test_an_independent_parser_accepts_the_structured_text():
    from blark.parse import parse_source_code

    assert "PumpMpcHandshake" in str(parse_source_code(BLOCK.read_text()).transform())
    assert parse_source_code(BLOCK.read_text().replace("Begun THEN", "Begun", 1)).exception
