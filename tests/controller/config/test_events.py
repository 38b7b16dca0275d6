import re

import pytest

from controller.config.load import REFERENCE
from controller.errors import InputError
from tests.events import CUT, events
from tests.plants import HOUR, JUNE, ROOT, station


def test_the_manuals_example_loads(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/events.md").read_text(), re.S)[1]
    (tmp_path / "s.toml").write_text(REFERENCE.read_text() + example)
    cut, overhaul = station(path=tmp_path / "s.toml").events
    assert (cut.max_power_kw, cut.until_s - cut.from_s, overhaul.pumps_out) == (0, 5 * HOUR, {1})


@pytest.mark.parametrize(
    "written",
    ['"2025-06-02 00:00"', '"2025-06-01 24:00"', '"2025-06-02T0:00:00"', "2025-06-02 00:00:00", '"2025-06-01 22:00Z"'],
)
def test_a_time_may_be_written_in_any_usual_way(written):
    (event,) = station(f'events=[{{name="A", from="2025-06-01 12:00", until={written}, pumps_out="K3"}}]').events
    assert (event.from_s, event.until_s, event.pumps_out) == (JUNE + 12 * HOUR, JUNE + 24 * HOUR, {2})


@pytest.mark.parametrize(
    ("entries", "key", "remedy"),
    [
        ([(2, 1, CUT)], "events[0].until", "must end after it begins"),
        ([(1, 2, {})], "events[0]", "changes nothing"),
        ([(1, 2, CUT | {"until": "2025-06-03"})], "events[0].until", '"2026-06-03 22:30"'),
        ([(1, 2, CUT | {"from": "2025-02-30 10:00"})], "events[0].from", '"2026-06-03 22:30"'),
        ([(1, 2, CUT | {"from": "01/06/2025 10:00"})], "events[0].from", '"2026-06-03 22:30"'),
        ([(1, 2, CUT | {"until": "2052-06-01 10:00"})], "events[0].until", "Check the year"),
        ([(1, 2, {"pumps_out": ["K4"]})], "events[0].pumps_out", "K1, K2, K3"),
        ([(1, 2, {"max_power": "-1 kW"})], "events[0].max_power", "at least zero"),
        ([(1, 2, {"max": "2 ML"})], "events[0].max", "can only tighten"),
        ([(1, 3, {"max": "0.5 ML"}), (2, 4, {"min": "0.6 ML"})], "events[0]", "no room between the limits at"),
        ([(2, 4, {"price_per_kwh": 0}), (1, 3, {"price_per_kwh": 2})], "events[0].price_per_kwh", '"Event 2"'),
    ],
)
def test_a_bad_event_names_the_key_and_the_remedy(entries, key, remedy):
    with pytest.raises(InputError) as error:
        station(events(*entries))
    assert f"{key}: " in str(error.value) and remedy in str(error.value)


@pytest.mark.parametrize("time", ["2025-10-26 02:30", "2025-03-30 02:30"])
def test_a_time_at_which_the_clocks_change_needs_its_offset(time):
    berlin, until = "station.timezone=Europe/Berlin", {"until": "2025-11-01 00:00"}
    with pytest.raises(InputError, match="Add the offset"):
        station(berlin, events((0, 1, CUT | until | {"from": time})))
    assert station(berlin, events((0, 1, CUT | until | {"from": f"{time}+01:00"}))).events


def test_an_event_must_leave_room_beside_a_limit_by_time_of_day():
    morning = 'reservoir.limits=[{by="06:00", min="1 ML"}]'
    assert station(morning, events((7, 29, {"max": "0.5 ML"}))).events
    with pytest.raises(InputError, match="at 2025-06-02 06:00"):
        station(morning, events((7, 31, {"max": "0.5 ML"})))
