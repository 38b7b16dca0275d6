import pytest

from controller.errors import InputError
from tests.controller.series.reading import series


def quarters(header, values):
    rows = [f"{1755684000 + 900 * i},{value}" for i, value in enumerate(values)]
    return "¶".join([f"time,{header}", *rows])


def m3h(header, values, **settings):
    return (series(quarters(header, values), "", **settings).steps.values * 3600).round(6).tolist()


@pytest.mark.parametrize(
    ("unit", "currency", "per_kwh"),
    [
        *((unit, "EUR", 0.5) for unit in ("ct/kWh", "eurocent/kWh", "c€/kWh", "snt/kWh", "Cent pro kWh")),
        *(("öre/kWh", "SEK", 0.5), ("øre/kWh", "NOK", 0.5), ("Rp./kWh", "CHF", 0.5), ("gr/kWh", "PLN", 0.5)),
        *(("GBp/kWh", "GBP", 0.5), ("p/kWh", "GBP", 0.5), ("GBP/kWh", "GBP", 50), ("paise/kWh", "INR", 0.5)),
        *(
            ("$/MWHr", "USD", 0.05),
            ("DollarsPerMegawattHour", "NZD", 0.05),
            ("円/kWh", "JPY", 50),
            ("Rp/kWh", "IDR", 50),
        ),
    ],
)
def test_a_price_is_turned_into_the_currency_per_kwh(unit, currency, per_kwh):
    assert series(quarters(f"Price ({unit})", [50, 50]), currency).steps.values[0] == pytest.approx(per_kwh)


@pytest.mark.parametrize(
    ("header", "says"),
    [
        ("Price (groats/kWh)", '"groats" is no money.*tariff.spot.unit'),
        ("Price (öre/kWh)", "in öre and the tariff's in EUR"),
        ("Price (1000 EUR/MWh)", "multiplier"),
        ("Volume (MWh)", "not a price"),
    ],
)
def test_money_that_is_not_understood_is_refused(header, says):
    with pytest.raises(InputError, match=says):
        series(quarters(header, [50, 60]))


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Inflow (1000 m3/d)", 1000 / 24),
        ("Inflow [10³ m³/d]", 1000 / 24),
        ("Inflow (0.1 L/s)", 0.36),
        ("Inflow (m3/15 min)", 4),
        ("Inflow (m3/5min)", 12),
        ("Inflow (m3)", 4),
        ("Q (m3 s-1)", 3600),
    ],
)
def test_multipliers_and_volumes_for_an_interval_become_a_flow(header, factor):
    assert m3h(header, [6, 3, 9, 6]) == pytest.approx([6 * factor, 3 * factor, 9 * factor, 6 * factor])


def test_a_running_total_becomes_its_rises():
    assert m3h("Totaliser (m3)", [900, 910, 930, 935]) == [40, 80, 20]


def test_a_total_that_is_reset_or_not_read_makes_no_false_flow():
    totals = [900, 910, 920, 0, 940, 950, 2, 12, 22]
    assert set(m3h("Meter", totals, unit="m3 total")) == {40}


def test_a_meters_energy_becomes_power():
    load = series(quarters("Site load (kWh)", [5, -2, 3, 1]), "", role="site_load")
    assert load.steps.values.tolist() == [20, -8, 12, 4]


@pytest.mark.parametrize(
    ("header", "values", "settings", "says"),
    [
        ("Total", range(900, 1100, 10), {"unit": "m3/h"}, 'running total.*"m3 total"'),
        ("Inflow (m3)", [10, 20, 30], {}, '"m3 per row" or "m3 total"'),
        ("Inflow (m3/h) x 10", [3, 2], {}, "unclear which way"),
        ("Inflow (mil m3/d)", [3, 2], {}, "unclear which way"),
        ("Inflow (1e3 m3/d)", [3, 2], {}, "unclear which way"),
        ("Inflow (Mm3/d)", [3, 2], {}, "unclear which way"),
        ("Inflow (m3/d),Multiplier", ["3,10", "2,10"], {}, '"multiplier 10"'),
        ("Inflow (buckets/h)", [3, 2], {}, "unit"),
        ("Level (m)", [3, 2], {}, "a level, not a flow.*--recorded"),
        ("Level (m)", [3, 2], {"unit": "m3/h"}, "a level, not a flow"),
    ],
)
def test_what_may_not_be_a_flow_is_refused_with_its_cause(header, values, settings, says):
    with pytest.raises(InputError, match=says):
        m3h(header, values, **settings)


@pytest.mark.parametrize(
    ("title", "header", "currency"),
    [("Values in thousands", "Inflow (m3/d)", ""), ("All in cents", "Price/kWh", "EUR")],
)
def test_a_title_that_scales_the_unit_is_not_passed_over(title, header, currency):
    with pytest.raises(InputError, match=f'also says "{title}".*unit'):
        series(f"{title}¶{quarters(header, [3, 2])}", currency)


def test_a_setting_that_overrules_the_files_unit_is_reported():
    (warning,) = series(quarters("Inflow (L/s)", [3, 2]), "", unit="m3/h").warnings
    assert "though it says L/s" in warning


@pytest.mark.parametrize("remark", ["Values x 1000", "Values in millions", "Werte in Tausend", "Faktor: 10"])
@pytest.mark.parametrize("form", ["{remark}¶{rows}", "{rows}¶{remark}", "{rows}¶# {remark}"])
def test_a_scale_above_or_below_the_rows_stops_it(remark, form):
    with pytest.raises(InputError, match=f"also says .*{remark}"):
        series(form.format(remark=remark, rows=quarters("Flow (m3/d)", [5, 7, 6])), "")


@pytest.mark.parametrize(
    "remark", ["Power factor: 0.9", "Tank 20 x 10 m", "Scale: 1", "Scale: 0-500", "Pumps: 2 x 100"]
)
def test_other_factors_and_sizes_are_no_scale(remark):
    assert series(f"{remark}¶{quarters('Flow (m3/h)', [5, 7, 6])}", "").unit == "m3/h"


@pytest.mark.parametrize(
    ("text", "currency", "settings", "says"),
    [
        (quarters("Flow (m3/h),Scale factor", ["5,10", "7,10"]), "", {}, "multiplier 10"),
        (quarters("Price (EUR/kWh)", [5, 7]) + "¶All prices in cents", "EUR", {}, "in cents"),
        (quarters("Price (per MWh)", ["£5", "£7"]), "EUR", {}, "are in £"),
        (quarters("Flow", ["5%", "7%"]), "", {"unit": "m3/h"}, "values in %"),
        (quarters("Flow,Unit", ["36,m3/h", "10,l/s"]), "", {"unit": "m3/h"}, "more than one unit.*Export"),
    ],
    ids=["a column of factors", "cents, below", "a sign in the cells", "percent", "a unit that changes"],
)
def test_what_the_rows_say_against_the_unit_stops_it(text, currency, settings, says):
    with pytest.raises(InputError, match=says):
        series(text, currency, **settings)
