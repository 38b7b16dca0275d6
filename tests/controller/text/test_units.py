import pytest

from controller.text import units


@pytest.mark.parametrize(
    ("kind", "value", "spellings"),
    [
        ("volume", 1200, "1200 m3|1 200 m³|1200m^3|1200 kL|1,2 ML|1.2 Ml|1.200,0 m3|1,200,000 L|1.2e3 cubic metres"),
        ("volume", 3.785411784, "1000 gal|1000 US gallons|1000 US gal|1 kgal|0,001 Mgal"),
        ("flow", 0.25, "250 L/s|250 l/s|900 m3/h|900 m³/hr|21.6 ML/day|21,6 Ml/d|21.6 MLD|250 litres per second"),
        ("flow", 0.0630901964, "1000 gpm|1000 GPM|1.44 MGD|1000 gal/min"),
        ("length", 3.048, "10 ft|3048 mm|120 in"),
        ("area", 350, "350 m2|350 m²|0.035 ha"),
        ("power", 74.5699872, "100 hp|100 HP|74.5699872 KW|0.0745699872 MW"),
        ("duration", 5400, "90 min|1,5 h|5400 s|90 minutes"),
        ("share", 80, "80%|80 %"),
    ],
)
def test_units_as_engineers_type_them(kind, value, spellings):
    for text in spellings.split("|"):
        assert units.parse(text, kind).value == pytest.approx(value), text


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("22 ml/day", 'You probably mean "22 ML/day"'),
        ("1,200 m3/h", 'Write "1200 m3/h" or "1.2 m3/h"'),
        (22, "has no unit"),
        ("22 kW", "not a unit of flow"),
        ("2 2 L/s", "not a number"),
        ("nan L/s", "not a number"),
        ("1e99 L/s", "absurdly large"),
        ("1 m**9**9**9/s", "not a unit"),
    ],
)
def test_what_cannot_be_read_says_what_to_write(text, says):
    with pytest.raises(ValueError, match=says):
        units.parse(text, "flow")


@pytest.mark.parametrize(("text", "meant"), [(0.6, "60 %"), ("0,75", "75 %"), (60, "60 %")])
def test_a_share_given_as_a_fraction_is_suggested_as_a_percentage(text, meant):
    with pytest.raises(ValueError, match=f'Write it like "{meant}"'):
        units.parse(text, "share")
