import io

import openpyxl
import pytest

from controller.errors import InputError
from tests.controller.series.reading import read

# Each is the two hours from 10:00 UTC on 20 August, for a station in Berlin.
TWO_HOURS = {
    "UTC, then local": "begin_utc,begin_cet,EUR/MWh¶8/20/2025 10:00 AM,8/20/2025 12:00 PM,1¶"
    "8/20/2025 11:00 AM,8/20/2025 1:00 PM,2",
    "local end, then GMT end": "Interval,GMTIntervalEnd,EUR/MWh¶2025-08-20 13:00,2025-08-20 11:00,1¶"
    "2025-08-20 14:00,2025-08-20 12:00,2",
    "a trading day beside it": "day,StartTime,EUR/MWh¶2025-08-20,2025-08-20T10:00Z,1¶2025-08-20,2025-08-20T11:00Z,2",
    "when it was published": "Published,Time,EUR/MWh¶2025-08-19 12:45,2025-08-20 12:00,1¶"
    "2025-08-19 12:45,2025-08-20 13:00,2",
    "a zone joined to the header": "HourUTC,EUR/MWh¶2025-08-20 11:00,2¶2025-08-20 10:00,1",
    "another zone in the header": "Start (EET),EUR/MWh¶2025-08-20 13:00,1¶2025-08-20 14:00,2",
    "an offset in the header": "Time (UTC-03:30),EUR/MWh¶2025-08-20 06:30,1¶2025-08-20 07:30,2",
    "a zone in a title": "Time zone: Asia/Tokyo¶Time,EUR/MWh¶2025-08-20 19:00,1¶2025-08-20 20:00,2",
    "a zone below the rows": "Time,EUR/MWh¶2025-08-20 10:00,1¶2025-08-20 11:00,2¶# All times are UTC",
    "a zone above the values": "Time,EUR/MWh (times in UTC)¶2025-08-20 10:00,1¶2025-08-20 11:00,2",
    "a report's own end": "For the period ending 31 August¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "a zone in a column": "Time,tz,EUR/MWh¶2025-08-20 11:00,CET,1¶2025-08-20 13:00,CEST,2",
    "hours ending": "Day,HourEnding,EUR/MWh¶2025-08-20,13:00,1¶2025-08-20,14:00,2",
    "numbered hours ending": "Day,HE,EUR/MWh¶2025-08-20,13,1¶2025-08-20,14,2",
    "ends, by the title": "Hour ending prices¶Time,EUR/MWh¶2025-08-20 13:00,1¶2025-08-20 14:00,2",
    "ends a minute short": "End,EUR/MWh¶2025-08-20 12:59,1¶2025-08-20 13:59,2",
    "a rule for a title": "==========¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "a title that is a place": "WEST¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "letters within a word": "Dutch prices¶Water Mgmt¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "a German word": "Preis, Ist-Werte¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "Windows' name for its zone": "(UTC+01:00) Amsterdam, Berlin¶Time;EUR/MWh¶2025-08-20 12:00;1¶2025-08-20 13:00;2",
    "a wet well": "WET WELL PT 101 TIME SERIES¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "when it was exported": "Exported 2025-08-21 09:00 UTC¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2",
    "the same, below": "Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2¶# Generated 8/21/2025 9:00:00 AM GMT",
    "a region in the header": "Time (Eastern),EUR/MWh¶2025-08-20 06:00,1¶2025-08-20 07:00,2",
    "a city in the header": "Time (New York),EUR/MWh¶2025-08-20 06:00,1¶2025-08-20 07:00,2",
    "universal time": "Heure (TU),EUR/MWh¶2025-08-20 10:00,1¶2025-08-20 11:00,2",
    "Jakarta's": "Time (WIB),EUR/MWh¶2025-08-20 17:00,1¶2025-08-20 18:00,2",
    "a bare zone below the rows": "Time,EUR/MWh¶2025-08-20 10:00,1¶2025-08-20 11:00,2¶# GMT",
    "a column of Z": "Time,Zone,EUR/MWh¶2025-08-20 10:00,Z,1¶2025-08-20 11:00,Z,2",
    "an offset that is no zone": "Time,Meter offset,EUR/MWh¶2025-08-20 12:00,-1,1¶2025-08-20 13:00,-1,2",
    "GMT beside the site's zone": "Time (GMT),tz,EUR/MWh¶2025-08-20 10:00,Asia/Tokyo,1¶2025-08-20 11:00,Asia/Tokyo,2",
    "the year last": "Time,EUR/MWh¶Wed Aug 20 06:00:00 EDT 2025,1¶Wed Aug 20 07:00:00 EDT 2025,2",
    "ends, in one word": "Endzeit,EUR/MWh¶2025-08-20 13:00,1¶2025-08-20 14:00,2",
    "ends, in other words": "Means over the preceding hour¶Time,EUR/MWh¶2025-08-20 13:00,1¶2025-08-20 14:00,2",
    "ends, by a range": "dtime,period,EUR/MWh¶2025-08-20 13:00,12:00 - 13:00,1¶2025-08-20 14:00,13:00 - 14:00,2",
    "ranges of hours": "Day;Hours;EUR/MWh¶20-08-2025;12 - 13;1¶20-08-2025;13 - 14;2",
}


@pytest.mark.parametrize("layout", TWO_HOURS)
def test_whatever_a_file_says_of_its_times_is_heeded(layout):
    assert read(TWO_HOURS[layout]) == (["2025-08-20T10:00", "2025-08-20T11:00", "2025-08-20T12:00"], [1, 2], [])


@pytest.mark.parametrize(
    ("day", "header", "labels", "first", "last"),
    [
        ("2025-08-20", "Hour", range(1, 25), "08-19T22", "08-20T22"),
        ("2025-08-20", "Hour", range(24), "08-19T22", "08-20T22"),
        ("2025-08-20", "TradingPeriod", range(1, 49), "08-19T22", "08-20T22"),
        ("2025-10-26", "Hour", range(1, 26), "10-25T22", "10-26T23"),
        ("2025-10-26", "Hour", [1, 2, 3, *range(3, 25)], "10-25T22", "10-26T23"),
        ("2025-10-26", "HourEnding", [f"{h:02}:00" for h in (1, 2, 3, *range(3, 25))], "10-25T22", "10-26T23"),
        ("2025-10-26", "Period", range(1, 101), "10-25T22", "10-26T23"),
        ("2025-03-30", "Hour", range(1, 24), "03-29T23", "03-30T22"),
        ("2025-03-30", "Hour", [1, 2, *range(4, 25)], "03-29T23", "03-30T22"),
        ("2025-03-30", "Period", range(1, 47), "03-29T23", "03-30T22"),
    ],
)
def test_numbered_periods_fill_an_ordinary_a_long_or_a_short_day(day, header, labels, first, last):
    rows = [f"{day},{label},{i}.5" for i, label in enumerate(labels)]
    edges, values, notes = read("¶".join([f"Date,{header},EUR/MWh", *rows]))
    assert (edges[0], edges[-1]) == (f"2025-{first}:00", f"2025-{last}:00")
    assert (values, notes) == ([i + 0.5 for i in range(len(rows))], [])


def test_a_flag_tells_the_doubled_hour_apart_whatever_the_order():
    rows = ["01:00,1,N", "02:00,3,Y", "02:00,2,N", "03:00,4,N"]
    text = "Date,HourEnding,USD/MWh,DSTFlag" + "".join(f"¶2025-11-02,{row}" for row in rows)
    edges, values, _ = read(text, "USD", "America/Chicago")
    assert (edges[0], edges[-1], values) == ("2025-11-02T05:00", "2025-11-02T09:00", [1, 2, 3, 4])


def test_an_empty_row_for_the_hour_that_the_clocks_skip_is_no_gap():
    rows = [f"2025-03-30 0{hour}:00,{price}" for hour, price in enumerate((1, 2, "", 3))]
    edges, values, notes = read("¶".join(["Time,EUR/MWh", *rows]))
    assert (edges[0], edges[-1], values, notes) == ("2025-03-29T23:00", "2025-03-30T02:00", [1, 2, 3], [])


def test_hours_from_1_to_24_are_not_moved_twice_by_a_true_setting():
    text = "Date,Hour,EUR/MWh" + "".join(f"¶2025-08-20,{hour},{hour}.5" for hour in range(1, 25))
    assert read(text, stamp="end") == read(text)


@pytest.mark.parametrize("separator", ";,")
@pytest.mark.parametrize("lead", ["EUR/MWh¶20/08/2025¶;{}¶Spain", "EUR/MWh¶Date;{}¶20/08/2025"])
def test_hours_may_run_across_the_columns(lead, separator):
    text = lead.format(";".join(map(str, range(1, 25)))) + "".join(f";{hour}.5" for hour in range(24))
    edges, values, _ = read(text.replace(";", separator))
    assert (edges[0], edges[-1], values) == ("2025-08-19T22:00", "2025-08-20T22:00", [h + 0.5 for h in range(24)])


@pytest.mark.parametrize(
    ("header", "rows", "setting", "first"),
    [
        ("Time (EST)", ["2025-08-20 05:00", "2025-08-20 06:00"], {"timezone": "UTC-5"}, "08-20T10"),
        ("Time (HKT)", ["2025-08-20 18:00", "2025-08-20 19:00"], {"timezone": "Asia/Hong_Kong"}, "08-20T10"),
        ("Time", [f"2025-10-26 0{hour}:00" for hour in range(6)], {"timezone": "UTC"}, "10-26T00"),
        ("Date,Hour", ["2025-08-20,13", "2025-08-20,14"], {"stamp": "end"}, "08-20T10"),
        ("Date,Hour", [f"2025-10-26,{hour}" for hour in range(1, 25)], {"timezone": "UTC+1"}, "10-25T23"),
        ("a,b", [f"2025-08-20 1{h}:00,2025-08-20 1{h + 2}:00" for h in (0, 1)], {"time_column": "b"}, "08-20T10"),
    ],
)
def test_times_that_could_be_read_two_ways_name_the_setting_that_settles_them(header, rows, setting, first):
    text = f"{header},EUR/MWh" + "".join(f"¶{row},1.5" for row in rows)
    with pytest.raises(InputError, match=f"Set tariff.spot.{min(setting)}"):
        read(text)
    assert read(text, **setting)[0][0] == f"2025-{first}:00"


def test_a_setting_that_contradicts_the_file_is_not_passed_over():
    with pytest.raises(InputError, match="gives the end of each interval"):
        read(TWO_HOURS["hours ending"], stamp="start")
    (note,) = read(TWO_HOURS["a zone in a title"], timezone="UTC")[2]
    assert 'though it says "Asia/Tokyo"' in note


def half_hours_in_utc():
    rows = (f"2025-08-{19 + (i + 44) // 48} {(i + 44) % 48 // 2:02}:{i % 2 * 30:02},{i + 1},1" for i in range(48))
    return "¶".join(["Time,Settlement period,EUR/MWh", *rows])


@pytest.mark.parametrize(
    ("text", "zone", "first"),
    [
        ("Local time,EUR/MWh¶1755691200,1¶1755694800,2", "Europe/Berlin", "2025-08-20T10:00"),
        ("All times UTC¶Time,tz,EUR/MWh¶2025-08-20 10:00,CEST,1¶2025-08-20 11:00,CEST,2", "UTC", "2025-08-20T10:00"),
        ("Time,UTC,EUR/MWh¶2025-08-20 19:00,10:00,1¶2025-08-20 20:00,11:00,2", "Asia/Tokyo", "2025-08-20T10:00"),
        ("Downloaded today (UTC)¶Time,EUR/MWh¶2025-08-20 10:00,1¶2025-08-20 11:00,2", "UTC", "2025-08-20T10:00"),
        ("GMT Water Ltd¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2", "Europe/Berlin", "2025-08-20T10:00"),
        ("Works (WEST)¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2", "Europe/Berlin", "2025-08-20T10:00"),
        ("CDT-101¶Time,EUR/MWh¶2025-08-20 12:00,1¶2025-08-20 13:00,2", "Europe/Berlin", "2025-08-20T10:00"),
        (half_hours_in_utc(), "UTC", "2025-08-19T22:00"),
    ],
    ids=[
        "local epoch",
        "title and column",
        "a clock in UTC",
        "an export's date",
        "a firm's name",
        "a word",
        "a tag",
        "numbered periods",
    ],
)
def test_evidence_against_the_stations_zone_stops_it_until_the_zone_is_set(text, zone, first):
    with pytest.raises(InputError, match=r"tariff\.spot\.timezone"):
        read(text)
    assert read(text, timezone=zone)[0][0] == first


def test_a_cover_sheet_may_give_the_zone():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Time zone", "UTC"])
    sheet = book.create_sheet("Data")
    for row in (["Time", "EUR/MWh"], ["2025-08-20 10:00", 1], ["2025-08-20 11:00", 2]):
        sheet.append(row)
    book.save(file)
    assert read(file.getvalue())[0][0] == "2025-08-20T10:00"


def test_quarter_hours_within_hours_ending_on_the_long_day():
    hours = [(hour, "N") for hour in range(1, 25)]
    hours.insert(2, (2, "Y"))
    cells = [f"2025-11-02,{hour},{quarter},{flag}" for hour, flag in hours for quarter in range(1, 5)]
    text = "¶".join(["Date,DeliveryHour,DeliveryInterval,DSTFlag,USD/MWh", *(f"{c},{i}" for i, c in enumerate(cells))])
    edges, values, notes = read(text, "USD", "America/Chicago")
    assert (edges[0], edges[-1], values, notes) == ("2025-11-02T05:00", "2025-11-03T06:00", list(range(100)), [])


def test_dotted_dates_that_follow_each_other_only_with_the_month_first_are_asked_about():
    with pytest.raises(InputError, match="date_order"):
        read("Time,EUR/MWh¶07.05.2025 23:00,1¶07.06.2025 00:00,2")


def test_am_and_pm_in_a_column_of_their_own_are_not_offered_as_two_series():
    with pytest.raises(InputError, match="part of the time"):
        read("Date,Time,Half,EUR/MWh¶2025-08-20,11:00,AM,1¶2025-08-20,01:00,PM,2")
    assert read("Time,Shift,EUR/MWh¶2025-08-20 12:00,AM,1¶2025-08-20 13:00,AM,2¶2025-08-20 14:00,PM,3")[1] == [1, 2, 3]
