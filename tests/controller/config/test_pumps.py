import pytest

from controller.errors import InputError
from tests.curves import drives
from tests.plants import station


@pytest.mark.parametrize(
    ("speed", "key", "words"),
    [
        ('min="0.6%"', "speed.min", "from 10% to 120%"),
        ('min="60%", max="150%"', "speed.max", "from 10% to 120%"),
        ('min="90%", max="80%"', "speed.min", "is above max"),
        ('min="60%", fallback="50%"', "speed.fallback", "outside the drive's range"),
        ('min="50%", fallback="55%"', "speed.fallback", "less than its least flow"),
        ('min="60%", drive_efficiency="0.97%"', "speed.drive_efficiency", "97% is usual"),
        ('min="60%", min_flow="200 L/s"', "speed.min_flow", "below the run-out flow"),
        ('min="60%", min_flow="100 L/s"', "speed", "at no speed"),
        ('min="30%", max="50%"', "speed.max", "delivers nothing"),
    ],
)
def test_a_drive_that_cannot_work_is_refused_with_its_key(speed, key, words):
    with pytest.raises(InputError) as refusal:
        drives(f"pumps.P2.speed={{{speed}}}")
    assert f"pumps[1].{key}" in str(refusal.value) and words in str(refusal.value)


def test_a_drive_needs_a_curve():
    with pytest.raises(InputError, match="needs the pump's curve"):
        station('pumps.K1.speed={min="60%"}')
