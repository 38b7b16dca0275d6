"""Whole tariffs: bills small enough to check in the head, the examples, and what is refused."""

import json
import re
from datetime import datetime

import numpy as np
import pytest

from controller.config.load import load
from controller.errors import InputError
from plant_sim.backtest.utility import invoice
from tests import sam
from tests.plants import HOUR, ROOT, station

FREE = {"price_per_kwh": 0}


def monthly_bills(tariff, *month_kw):
    """For a steady load in each month from January 2018, by the simulator. The daemon must agree on the last."""
    plant, edges = sam.in_phoenix(tariff), sam.year_edges(8760)
    ends_s = [plant.calendar.month_span(12 * 2018 + month)[1] for month in range(len(month_kw))]
    kw = np.array([*month_kw, 0.0])[np.searchsorted(ends_s, edges[1:])]
    hours = int(edges.searchsorted(ends_s[-1]))
    totals = [month.total for month in invoice(plant, edges[: hours + 1], kw[:hours]).months.values()]
    assert sam.daemons_bill(plant, kw, len(month_kw)) == pytest.approx(totals[-1])
    return totals


@pytest.mark.parametrize(
    ("charge", "bills"),
    [
        ({"price_per_kw": 2}, [200, 600, 200]),
        ({"price_per_kva": 2, "power_factor": 0.8}, [250, 750, 250]),
        ({"price_per_kw": 2, "months": "feb"}, [0, 600, 0]),
        ({"price_per_kw": 2, "ratchet": "50%"}, [200, 600, 300]),
        ({"price_per_kw": 2, "peak_lasts": "12 months", "peaks": {"2017-02": "400 kW"}}, [800, 600, 600]),
        ({"price_per_kw": 24, "peak_lasts": "year", "peaks": {"2017-12": "900 kW"}}, [200, 600 + 400, 600]),
        ({"price_per_kw": 2, "contracted": "200 kW", "excess_price": 5}, [400, 400 + 500, 400]),
        ({"price_per_kw": 1, "per": "day", "from": "2018-02-19"}, [0, 3000, 3100]),
    ],
    ids=str,
)
def test_demand_is_billed_as_the_charge_says(charge, bills):
    tariff = {**FREE, "demand_charges": [{"window": "60 min", **charge}]}
    assert monthly_bills(tariff, 100, 300, 100) == pytest.approx(bills)


def test_a_month_in_which_no_charge_counts_has_no_peak():
    plant = sam.in_phoenix({**FREE, "demand_charge": {"price_per_kw": 2, "months": "feb"}})
    months = invoice(plant, sam.year_edges(365)[:41], np.full(40, 100.0)).months
    assert [month.peak_kw for month in months.values()] == [0, 100]


def test_prices_and_charges_change_on_their_dates():
    tariff = {
        "price_per_kwh": 1,
        "seasons": [{"from": "2018-01-11", "price_per_kwh": 2}],
        "fixed_charges": [{"name": "Meter", "price": 31}, {"name": "Meter", "price": 62, "from": "2018-01-31"}],
    }
    assert monthly_bills(tariff, 1) == pytest.approx([24 * (10 + 2 * 21) + 30 + 2])


@pytest.mark.parametrize(("day", "period"), [("04-02", "peak"), ("04-03", "off_peak"), ("04-27", "standard")])
def test_holidays_count_as_different_days(day, period):
    """A working day, Good Friday and Freedom Day."""
    tariff = station(path=ROOT / "deploy/examples/south-africa.toml").tariff
    assert tariff.period_at(datetime.fromisoformat(f"2026-{day}T08:00+02:00").timestamp()) == period


@pytest.mark.parametrize(
    ("name", "line"),
    [("california", "Summer peak demand"), ("south-africa", "Network capacity"), ("germany", "Jahresleistungspreis")],
)
def test_an_example_is_backtested_with_its_bill_line_by_line(cli, name, line):
    path = ROOT / f"deploy/examples/{name}.toml"
    result = cli("pump-sim", "backtest", path, "--start", "2026-06-30 12:00", "--days", 0.25)
    assert result.exit_code == 0 and line in result.output


def test_the_manuals_examples_load(tmp_path):
    plant = (ROOT / "deploy/examples/germany.toml").read_text().partition("[tariff]")[0]
    (tmp_path / "rate.json").write_text(json.dumps({"energyratestructure": [[{"rate": 0.1}]]}))
    (tmp_path / "prices.csv").write_text("time,EUR/MWh\n2026-01-01T00:00Z,80\n2026-01-01T01:00Z,90\n")
    examples = re.findall(r"```toml\n(\[tariff\].*?)```", (ROOT / "docs/tariff.md").read_text(), re.S)
    for example in examples:
        (tmp_path / "station.toml").write_text(plant + example)
        assert load(tmp_path / "station.toml").station.tariff.price_at(sam.NEW_YEAR + HOUR) > 0
    assert len(examples) >= 2


@pytest.mark.parametrize(
    ("charge", "key", "remedy"),
    [
        ({"price_per_kva": 1}, ".power_factor", "such as 0.9"),
        ({"price_per_kw": 1, "price_per_kva": 1}, ".price_per_kva", "Keep the one"),
        ({"price_per_kw": 1, "window": "7 min"}, ".window", "divide an hour"),
        ({"price_per_kw": 1, "periods": ["peek"]}, ".periods", "Use: all day"),
        ({"price_per_kw": 1, "excess_price": 2}, ".contracted", "Give the contract"),
        ({"price_per_kw": 1, "ratchet": "80%", "peak_lasts": "month"}, ".peak_lasts", '"12 months"'),
        ({"price_per_kw": 1, "months": "jun", "peaks": {"2026-01": "5 kW"}}, ".peaks", "Remove that peak"),
        ({"price_per_kw": 1, "from": "2026-02-01", "until": "2026-01-01"}, ".until", "first day without"),
        ({"price_per_kw": 5, "contracted": "9 kW", "excess_price": 2}, ".excess_price", "Add the two"),
        ({"price_per_kw": 1, "ratchet": "0.8%"}, ".ratchet", 'like "80%"'),
        ({"price_per_kw": 1, "months": "jun", "from": "2026-07-01", "until": "2027-06-01"}, ".months", "or the dates"),
        ({"price_per_kw": 1, "name": "First"}, ".name", "Rename one"),
    ],
    ids=str,
)
def test_a_contradictory_charge_is_refused_with_its_key_and_the_remedy(charge, key, remedy):
    with pytest.raises(InputError) as refusal:
        sam.in_phoenix({**FREE, "demand_charges": [{"name": "First", "price_per_kw": 1}, charge]})
    assert f"tariff.demand_charges[1]{key}" in str(refusal.value) and remedy in str(refusal.value)


def test_a_charge_that_the_first_release_never_billed_still_loads_with_a_note():
    windows = {"default_period": "low", "windows": [{"period": "high", "hours": "08:10-08:20"}]}
    tariff = {**FREE, **windows, "demand_charge": {"price_per_kw": 9, "periods": ["high"]}}
    assert monthly_bills(tariff, 100) == [0]
    assert "never billed" in sam.in_phoenix(tariff).tariff.notes[0]


def test_the_words_for_export_and_netting_are_offered_and_read_in_any_case():
    tariff = sam.in_phoenix({**FREE, "netting": "Month", "export_price_per_kwh": "Import"}).tariff
    assert (tariff.netting_s, tariff.export_at) == (None, "import")
    with pytest.raises(InputError, match=r'tariff\.netting: .*Write "month"'):
        sam.in_phoenix({**FREE, "netting": "monthly"})


def from_record(folder, **fields):
    path = folder / "rate.json"
    path.write_text(json.dumps({"energyratestructure": [[{"rate": 0.1}]], **fields}))
    return sam.in_phoenix({"urdb": str(path)})


@pytest.mark.parametrize(
    ("fields", "listed"),
    [
        ({"coincidentratestructure": [[{"rate": 4}]]}, "coincidentratestructure"),
        ({"demandreactivepowercharge": 0.5}, "reactive power"),
        ({"demandratchetpercentage": [0.8] * 12}, "demandratchetpercentage"),
        ({"energyattrs": [{"Rider": "0.002 per kWh"}]}, "Rider"),
        ({"dgrules": "Buy All Sell All"}, "Buy All Sell All"),
        ({"flatdemandstructure": [[{"rate": -3}]]}, "it is a credit"),
        ({"description": "Billed on 80% of the summer's peak."}, "summer's peak"),
        ({"basicinformationcomments": "The franchise rider is not included."}, "franchise rider"),
        ({"fixedchargeeaaddl": 12}, "further meter"),
        ({"anewfield": 7}, "anewfield"),
    ],
    ids=str,
)
def test_whatever_in_a_record_is_not_modelled_is_listed(tmp_path, fields, listed):
    (note,) = from_record(tmp_path, name="General", fueladjustmentsmonthly=[0] * 12, **fields).tariff.notes
    assert listed in note and "not modelled" in note


@pytest.mark.parametrize(
    ("fields", "place"),
    [
        ({"energyratestructure": None}, "detail=full"),
        ({"energyratestructure": [[{"rate": "dear"}]]}, r"energyratestructure\[0\]\[0\].rate"),
        ({"energyweekdayschedule": [[1] * 24] * 12}, r"energyweekdayschedule\[0\]"),
        ({"flatdemandstructure": [[{"rate": 3}]], "flatdemandunit": "kVA"}, "tariff.power_factor"),
        ({"demandratestructure": [[{"rate": 3}]], "demandrateunits": "kVA"}, "tariff.power_factor"),
        ({"flatdemandstructure": [[{"rate": 3, "max": 50}, {"max": 20}, {}]]}, r"structure\[0\]\[1\].max"),
        ({"energyratestructure": None, "energyRateStrux": [{"energyRateTiers": [{"rate": 0.1}]}]}, "bulk download"),
        ({"energyratestructure": [[{"max": 50}, {"max": 20}, {}]]}, r"rate.json, energyratestructure\[0\]"),
    ],
    ids=str,
)
def test_a_faulty_record_is_refused_with_the_place(tmp_path, fields, place):
    with pytest.raises(InputError, match=place):
        from_record(tmp_path, **fields)
