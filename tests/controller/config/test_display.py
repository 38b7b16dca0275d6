import pytest

from tests.plants import ROOT, station

FEET = 'reservoir={min_level="2 ft", max_level="12 ft", area="3800 ft2", inflow="6 MGD"}', "pumps[].flow=5.8 MGD"


@pytest.mark.parametrize(
    ("settings", "shown"),
    [
        ((), ("3.00 m", "1.00 ML", "17.3 ML/day")),
        (FEET, ("9.8 ft", "0.264 MG", "4.56 MGD")),
        ((FEET[0], "pumps[].flow=4000 gpm"), ("9.8 ft", "264,172 gal", "3,170 gpm")),
        (
            ('reservoir={min_level="50 cm", max_level="4 m", area="350 m2", inflow="1 m3/s"}', "pumps[].flow=500 L/s"),
            ("3.00 m", "1,000 m3", "200 L/s"),
        ),
    ],
)
def test_units_are_the_files_own_and_one_that_it_never_uses_follows_the_others(settings, shown):
    units = station(*settings).units
    assert (units.level(3.0), units.volume(1000.0), units.flow(0.2)) == shown


def test_energy_is_counted_per_thousand_gallons():
    assert station().units.per_volume(0.327, "kWh") == "327 kWh/ML"
    basin = station(path=ROOT / "deploy/examples/morning-reserve.toml")
    assert basin.units.per_volume(0.327, "kWh") == "1.24 kWh/1,000 gal"
