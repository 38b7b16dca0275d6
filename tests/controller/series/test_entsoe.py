import pytest

from controller.errors import InputError
from tests.controller.series.documents import publication, time_series
from tests.controller.series.reading import read

SPAN = "2025-08-19T22:00Z", "2025-08-20T03:00Z"
WHOLE = publication(time_series(*SPAN, {1: 61.5, 2: -4, 4: 80}))
SECOND = "<{0}>2</{0}>".format("classificationSequence_AttributeInstanceComponent.position")


def test_in_curve_a03_a_price_lasts_until_the_next_or_the_periods_end():
    edges = ["2025-08-19T22:00", "2025-08-19T23:00", "2025-08-20T01:00", "2025-08-20T03:00"]
    assert read(WHOLE) == (edges, [61.5, -4, 80], [])


def test_in_curve_a01_a_point_that_is_left_out_is_a_gap():
    edges, values, (note,) = read(publication(time_series(*SPAN, {1: 61.5, 2: -4, 4: 80}, "A01")))
    assert (edges[-1], values) == ("2025-08-20T02:00", [61.5, -4, 80]) and "1 gap" in note


def test_one_price_may_last_a_whole_day():
    days = ["2025-08-19T22:00Z", "2025-08-20T22:00Z", "2025-08-21T22:00Z"]
    text = publication(time_series(*days[:2], {1: 5, 2: 6}), time_series(*days[1:], {1: 7}))
    edges, values, notes = read(text)
    assert (edges[-1], values, notes) == ("2025-08-21T22:00", [5, 6, 7], [])


def test_hours_may_be_followed_by_quarter_hours():
    later = time_series(SPAN[1], "2025-08-20T04:00Z", {1: 1, 2: 2, 4: 4}, resolution="PT15M")
    edges, values, notes = read(publication(time_series(*SPAN, {1: 9, 2: 8, 3: 7, 4: 6, 5: 5}), later))
    assert (edges[-3:], values[-4:], notes) == (
        ["2025-08-20T03:15", "2025-08-20T03:45", "2025-08-20T04:00"],
        [5, 1, 2, 4],
        [],
    )


def test_of_two_auctions_one_must_be_chosen():
    text = publication(time_series(*SPAN, {1: 10, 2: 11}), time_series(*SPAN, {1: 20, 2: 21}, more=SECOND))
    with pytest.raises(InputError, match='where to one of "sequence 1", "sequence 2"'):
        read(text)
    assert read(text, where="sequence 2")[1] == [20, 21]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (WHOLE[:-40], "not whole XML"),
        (WHOLE.replace("EUR", "PLN"), "in PLN"),
        (WHOLE.replace("A03", "A05"), 'curve "A05"'),
        (WHOLE.replace("<position>4", "<position>6"), "past its end"),
        (WHOLE.replace("<position>4", "<position>2"), "a position twice"),
        (WHOLE.replace("61.5", "dear"), "cannot be read"),
        (WHOLE.replace("\n", '<!DOCTYPE a [<!ENTITY p "1">]>').replace("61.5", "&p;"), "DTD or entities"),
        ("<a>" * 21 + "</a>" * 21, "20 levels"),
        ("<a>" + " " * 20_000_000 + "</a>", "limit of 20 MB"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason></Acknowledgement_MarketDocument>",
            '"No data"',
        ),
        ("<!DOCTYPE html><html>Log in</html>", "a web page"),
        ("<weather><day/></weather>", "not ENTSO-E's"),
    ],
    ids=lambda value: value[:20],
)
def test_a_document_that_cannot_be_read_says_why(text, says):
    with pytest.raises(InputError, match=says):
        read(text)
