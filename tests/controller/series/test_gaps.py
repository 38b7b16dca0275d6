import pytest

from tests.controller.series.reading import series

START_S = 1755684000


@pytest.mark.parametrize("left_out", ["", "¶{},", "¶{},n/a"])
def test_a_price_holds_until_the_next_and_is_never_interpolated(left_out):
    prices = [90, 80, 70, 0, None, None, 120, 110, 100]
    rows = [(left_out if p is None else f"¶{{}},{p}").format(START_S + 3600 * i) for i, p in enumerate(prices)]
    found = series("time,EUR/kWh" + "".join(rows))
    assert [found.steps.at(START_S + 3600 * hour) for hour in (3.5, 4.5, 5.9, 6.1)] == [0, 0, 0, 120]
    assert found.gaps_s.tolist() == [[START_S + 4 * 3600, START_S + 6 * 3600]]
