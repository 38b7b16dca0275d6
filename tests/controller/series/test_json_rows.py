import json

import pytest

from controller.errors import InputError
from tests.controller.series.reading import read

EPOCHS, PRICES = [1755684000, 1755687600, 1755691200], [61.5, -4, 1.234]
EDGES = [f"2025-08-20T{hour}:00" for hour in (10, 11, 12, 13)]
ROWS = list(zip(EPOCHS, EDGES, PRICES, strict=False))
SHAPES = {
    "records": [{"time": f"{edge}Z", "price_eur_mwh": price} for _, edge, price in ROWS],
    "arrays": {
        "license_info": "CC BY 4.0",
        "unix_seconds": EPOCHS,
        "price": PRICES,
        "unit": "EUR / MWh",
        "deprecated": False,
    },
    "rows": {"unit": "EUR/MWh", "series": [[epoch * 1000, price] for epoch, _, price in ROWS]},
    "both ends": {
        "data": [
            {
                "start_timestamp": epoch * 1000,
                "end_timestamp": (epoch + 3600) * 1000,
                "marketprice": price,
                "unit": "Eur/MWh",
            }
            for epoch, _, price in ROWS
        ]
    },
    "two days": {
        "today": [{"startsAt": f"{edge}Z", "price": {"EUR/MWh": price}} for _, edge, price in ROWS[:2]],
        "tomorrow": [{"startsAt": f"{edge}Z", "price": {"EUR/MWh": price}} for _, edge, price in ROWS[2:]],
    },
    "null at the end": {"unit": "EUR/MWh", "time": [*EPOCHS, EPOCHS[-1] + 3600], "price": [*PRICES, None]},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_one_series_in_any_shape(shape):
    assert read(json.dumps(SHAPES[shape], indent=1)) == (EDGES, PRICES, [])


def test_of_prices_in_two_currencies_the_tariffs_are_read():
    records = [
        {"TimeUTC": f"2025-08-20T{hour}:00:00", "TimeDK": f"2025-08-20T{hour + 2}:00:00", "PriceArea": "DK1"}
        | {"DayAheadPriceEUR": price, "DayAheadPriceDKK": price * 7.5}
        for hour, price in ((12, 8), (11, 4), (10, 2))
    ]
    reply = {"total": 3, "filters": '{"PriceArea":["DK1"]}', "limit": 5000, "dataset": "DayAheadPrices"}
    text = json.dumps(reply | {"records": records})
    assert read(text, "DKK", "Europe/Copenhagen", unit="DKK/MWh") == (EDGES, [15, 30, 60], [])


def test_of_two_lists_one_must_be_chosen():
    text = json.dumps({"prices": SHAPES["records"], "wind": [{"time": EPOCHS[0], "speed": 4}]})
    with pytest.raises(InputError, match='sheet to one of "prices", "wind"'):
        read(text)
    assert read(text, sheet="prices")[1] == PRICES


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (json.dumps(SHAPES["records"])[:-9], "not whole JSON"),
        (json.dumps(SHAPES["arrays"] | {"price": PRICES[:2]}), "differ in length"),
        ('[{"time": 1755684000, "EUR/MWh": 1, "EUR/MWh": 2}]', "same key twice"),
        ('{"error": "no such zone"}', "no list of records"),
        ("[" * 100_000, "20 levels"),
        ("[" + "{}," * 1_000_001 + "{}]", "1,000,000 JSON records"),
        ('["' + "x" * 20_000_000 + '"]', "limit of 20 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_document_that_cannot_be_read_says_why(text, says):
    with pytest.raises(InputError, match=says):
        read(text)
