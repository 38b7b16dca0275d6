import pytest

from tests.controller.series.reading import read


def three_rows(header, marks, middle=0):
    rows = [
        f"2025-08-20 1{i}:00,{value},{mark}"
        for i, (value, mark) in enumerate(zip((10, middle, 30), marks, strict=True))
    ]
    return "¶".join([f"Time,Inflow (L/s),{header}", *rows])


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("Good", "Comm Lost"),
        ("OK", "Out of Service"),
        ("Gut", "Schlecht"),
        (192, 24),
        (0, 2147483648),
        ("", "I/O Timeout"),
    ],
)
def test_a_row_of_bad_quality_is_a_gap(good, bad):
    _, values, (note,) = read(three_rows("Quality", [good, bad, good]), "")
    assert values == [10, 20, 30] and "1 gap" in note


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [("IsGood", True, False), ("Questionable", False, True), ("Q", 192, 0), ("Comment", "", "Sensor fault")],
)
def test_quality_goes_by_many_names(header, good, bad):
    assert read(three_rows(header, [good, bad, good]), "")[1] == [10, 20, 30]


@pytest.mark.parametrize(("header", "cell"), [("FT8", "Bad"), ("Works", "Bad Aibling")])
def test_a_dead_tag_or_a_name_beside_it_is_no_mark_of_quality(header, cell):
    assert read(three_rows(header, [cell] * 3, 5), "")[1] == [10, 5, 30]


@pytest.mark.parametrize("sentinel", [-32768, -9999, 65535, "3.4028235E+38", "Bad Input"])
def test_what_a_logger_writes_for_no_reading_is_a_gap_even_in_a_good_row(sentinel):
    assert read(three_rows("Quality", ["Good"] * 3, sentinel), "")[1] == [10, 20, 30]


@pytest.mark.parametrize("marks", [["True", "False", "True"], [1, 0, 1], ["Running", "Fault", "Stopped"]])
def test_a_pumps_status_is_no_mark_of_quality(marks):
    assert read(three_rows("Pump 1 Status", marks, 5), "")[1:] == ([10, 5, 30], [])


def test_another_columns_quality_does_not_count():
    text = three_rows("Inflow quality,Level (m),Level quality", ["Good,2.5,Good", "Good,0,Bad", "Good,2.5,Good"], 5)
    assert read(text, "")[1:] == ([10, 5, 30], [])
