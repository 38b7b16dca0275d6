from datetime import datetime, time

import numpy as np
import openpyxl
import pytest

from controller.errors import InputError
from tests.controller.series.reading import read
from tests.plants import SHARED, needs_shared

THREE_HOURS = (
    ["2025-06-13T09:00", "2025-06-13T10:00", "2025-06-13T11:00", "2025-06-13T12:00"],
    [1022.5, -3.25, 40.0],
    [],
)
LAYOUTS = {
    "offsets": "time,EUR/MWh¶2025-06-13T11:00+02:00,1022.5¶2025-06-13T10:00:00.000Z,-3.25¶2025-06-13 06:00-0500,40",
    "german": "Zeit;Preis [€/MWh]\r¶13.06.2025 11:00;1.022,50\r¶13.06.2025 12:00;-3,25\r¶13.06.2025 13:00;40\r¶",
    "american": 't,p (EUR/MWh)¶6/13/25 11:00 AM,"1,022.50"¶6/13/25 12:00 PM,(3.25)¶6/13/25 1:00 PM,€40',
    "titles": "Prices¶Made,2025-07-01¶¶t,p¶,EUR/MWh¶2025-06-13 11:00,1022.5¶,¶"
    "2025-06-13 12:00,-3.25¶2025-06-13 13:00,40",
    "full width": "t,p\uff08EUR/MWh\uff09¶2025-06-13 11:00,1022.5¶2025-06-13 12:00,\uff0d\uff13.25¶2025-06-13 13:00,40",
    "ends first": "EUR/MWh,to,from¶1022.5,2025-06-13 12:00,2025-06-13 11:00¶-3.25,2025-06-13 13:00,2025-06-13 12:00¶"
    "40,2025-06-13 14:00,2025-06-13 13:00",
    "end clocks first": "d,to,from,EUR/MWh¶20250613,12:00,11:00,1022.5¶20250613,13:00,12:00,-3.25¶"
    "20250613,14:00,13:00,40",
    "epoch": "ts\tprice_eur_mwh¶1749805200\t1022.5¶1749808800000\t\u22123.25¶1749812400\t4e1",
    "two columns": "Date|Time|ct/kWh¶13-Jun-2025|11:00|102.25¶13-Jun-2025|12:00|-0.325¶13-Jun-2025|13:00|4",
    "newest first": "sep=;¶UTC;EUR/kWh¶2025/06/13 11:00;0,04¶2025/06/13 10:00;-0,00325¶2025/06/13 09:00;1,0225",
    "clock ranges": "d,t,EUR/MWh¶20250613,11:00-12:00,1022.5¶20250613,12:00 - 13:00,-3.25¶20250613,13:00-14:00,40",
    "repeats": "t,EUR/MWh¶2025-06-13 11:00,1022.5¶t,EUR/MWh¶2025-06-13 13:00,40¶"
    "2025-06-13 12:00,-3.25¶2025-06-13 13:00,40",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_one_series_however_it_was_saved(name, encoding):
    assert read(LAYOUTS[name].replace("¶", "\n").encode(encoding)) == THREE_HOURS


def test_a_workbook_with_typed_cells_and_a_sheet_of_notes(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Prices")
    sheet.append(["Day", "Time", "Price (EUR/MWh)"])
    for hour, price in zip((11, 12, 13), (1022.5, "-3,25", 40), strict=True):
        sheet.append([datetime(2025, 6, 13), time(hour), price])  # noqa: DTZ001 - a cell has no zone
    book.save(tmp_path / "p.xlsx")
    assert read(tmp_path / "p.xlsx") == THREE_HOURS


@pytest.mark.parametrize("order", [1, -1])
def test_the_doubled_hour_is_told_apart_by_its_order(order):
    rows = [f"2025-10-26 0{hour}:00,{price}" for price, hour in enumerate((1, 2, 2, 3))][::order]
    edges, values, _ = read("t,EUR/MWh¶" + "¶".join(rows))
    assert (edges[0], edges[-1], values) == ("2025-10-25T23:00", "2025-10-26T03:00", [0, 1, 2, 3])


def test_a_step_may_change_within_a_file_and_is_no_gap():
    clocks = ["08:00", "09:00", "10:00", "11:00", "11:15", "11:30", "11:45"]
    edges, _, notes = read("UTC,EUR/MWh¶" + "¶".join(f"2025-06-13 {clock},1" for clock in clocks))
    assert ([edge[11:] for edge in edges], notes) == ([*clocks, "12:00"], [])


@pytest.mark.parametrize("row", ["", "@,,Good", "@,NaN,Good", "@,-9999,Good", "@,0,Bad", "@,0,Uncertain"])
def test_a_gap_is_filled_and_reported_never_read_as_zero(row):
    rows = [f"2025-06-13 0{hour}:00,{10 * hour},Good" for hour in range(1, 8)]
    rows[3] = row.replace("@", "2025-06-13 04:00")
    _, values, (note,) = read("t,flow L/s,Quality¶" + "¶".join(rows), currency="")
    assert values == [10, 20, 30, 40, 50, 60, 70]
    assert "filled 1 gap(s), 1 h in all" in note and "2025-06-13 04:00" in note


@pytest.mark.parametrize(
    "header", ["t,flow L/s,Quality¶,-,", "Time,flow,Status¶local,L/s,-", "t,flow L/s,Q", "t,flow,Flag¶,L/s,"]
)
def test_bad_rows_are_found_under_any_header(header):
    rows = "¶2025-06-13 01:00,10,Good¶2025-06-13 02:00,0,Bad¶2025-06-13 03:00,30,Good"
    assert read(header + rows, currency="")[1] == [10, 20, 30]


def test_a_long_gap_repeats_the_day_before():
    rows = [f"{1749805200 + 3600 * hour},{hour % 24}" for hour in range(72) if not 30 <= hour < 50]
    assert read("time,L/s¶" + "¶".join(rows), currency="")[1] == list(range(24)) * 3


@pytest.mark.parametrize(
    ("text", "says", "setting"),
    [
        ("t,EUR/MWh¶01/02/2025 00:00,1¶01/02/2025 01:00,2", "line 2.*tariff.spot.date_order", {"date_order": "dmy"}),
        ("t,a EUR/MWh,b EUR/MWh¶2025-02-01 00:00,1,5¶2025-02-01 01:00,2,6", "tariff.spot.column", {"column": "a"}),
        ("t,price¶2025-02-01 00:00,1¶2025-02-01 01:00,2", "tariff.spot.unit", {"unit": "EUR/MWh"}),
        ("t;EUR/MWh¶2025-02-01 00:00;1,000¶2025-02-01 01:00;2,000", "line 2.*tariff.spot.decimal", {"decimal": ","}),
        ("t,EUR/MWh¶2025-03-30 01:00,1¶2025-03-30 02:00,2", "line 3.*tariff.spot.timezone", {"timezone": "UTC+1"}),
        (
            "t,EUR/MWh,Flag¶2025-02-01 00:00,1,0¶2025-02-01 01:00,2,0¶2025-02-01 02:00,9,1",
            "good_quality",
            {"good_quality": 0},
        ),
    ],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(text, says, setting):
    with pytest.raises(InputError, match=f"data.csv.*{says}"):
        read(text)
    assert read(text, **setting)[1] == [1, 2]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("", "no column of times"),
        ("PK not a workbook", "not a whole .xlsx"),
        ("t,EUR/MWh¶2025-02-01 00:00,1¶soon,2¶2025-02-01 02:00,3", 'line 3: "soon" is not a time'),
        ("t,EUR/MWh¶2025-02-30 00:00,1", "line 2.*not a real date"),
        ("t,EUR/MWh¶2025-02-01 00:00,1¶2025-02-01 01:00,1.2.3", "line 3.*not a number"),
        ("t,EUR/MWh¶2025-02-01 00:00,1,5¶2025-02-01 01:00,2,5", "line 2.*more cells"),
        ("t,EUR/MWh¶2025-02-01 00:00,1¶2025-02-01 00:00,2", "line 3: line 2 has another value"),
        ("t,EUR/MWh¶2025-02-01 00:00,1¶2052-02-01 01:00,2", "line 3.*days after"),
        ("t,PLN/MWh¶2025-02-01 00:00,1", "in PLN and the tariff's in EUR"),
        ("¶" * 2_001_000, "past the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_names_its_line(text, says):
    with pytest.raises(InputError, match=says):
        read(text)


@needs_shared
@pytest.mark.slow
def test_the_published_prices_and_demands_read_as_their_sources_say():
    edges, prices, notes = read(SHARED / "data/smard_2024_hourly.csv", column="Deutschland/Luxemburg")
    assert (len(prices), round(np.mean(prices), 2), sum(p < 0 for p in prices)) == (8784, 78.51, 457)
    assert (edges[0], edges[-1], notes) == ("2023-12-31T23:00", "2024-12-31T23:00", [])
    town_edges, town, (note,) = read(SHARED / "data/town_demand_2024.csv", "", role="outflow")
    assert town_edges == edges and "66 h in all" in note
    book_edges, book, _ = read(SHARED / "data/bwdf_InflowData.xlsx", "", "Europe/Rome", column="DMA 5")
    first = book_edges.index("2022-01-02T23:00")  # 728 days earlier
    assert book[first : first + 8784] == pytest.approx(town, abs=0.011)


@needs_shared
def test_the_shapes_of_real_exports_read_as_their_sources_say():
    shapes = SHARED / "data/shapes"
    edges, values, _ = read(shapes / "ranges_spring.csv")
    assert (edges[0], edges[-1], values) == ("2025-03-29T23:00", "2025-03-30T03:00", [50, 41.5, -3.25, 38])
    edges, values, _ = read(shapes / "ranges_autumn.csv")
    assert (edges[0], edges[-1], values) == ("2025-10-25T23:45", "2025-10-26T01:45", list(range(1, 9)))
    edges, values, _ = read(
        shapes / "interval_end.csv", "AUD", stamp="end", timezone="UTC+10", column="RRP", unit="$/MWh"
    )
    assert (edges[0], edges[-1], values) == ("2025-06-30T14:00", "2025-06-30T14:15", [80.5, -12, 15000])
    edges, values, notes = read(shapes / "historian.csv", "", "America/Chicago")
    gpm = {edge[11:]: round(value / 0.0630901964, 1) for edge, value in zip(edges, values, strict=False)}
    assert (gpm["04:50"], gpm["05:07:30"], gpm["05:45"], len(notes)) == (1200, 1260.5, 1310, 1)
    assert 1260.5 < gpm["05:20"] < 1310
