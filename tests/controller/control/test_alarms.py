import re

from controller.control.alarms import ALARMS, Entry
from tests.plants import ROOT


def test_every_alarm_in_the_table_is_raised_somewhere_and_says_what_to_do():
    source = "".join(path.read_text() for path in (ROOT / "controller").rglob("*.py") if path.name != "alarms.py")
    for code, alarm in ALARMS.items():
        assert f'"{code}"' in source
        assert "{" not in Entry(code, "K1", "so", 0, 0).message and alarm.remedy.endswith(".")


def test_the_page_on_failures_lists_every_alarm_with_its_effect():
    section = (ROOT / "docs/failures.md").read_text().partition("## Alarms")[2]
    rows = re.findall(r"(?m)^\| `(\w+)` \|[^|]*\| ([^|]*)\|", section)
    assert [code for code, _ in rows] == list(ALARMS)
    assert all(text.lower().startswith(ALARMS[code].effect.value.split()[0]) for code, text in rows)
