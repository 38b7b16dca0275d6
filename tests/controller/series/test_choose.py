import pytest

from controller.errors import InputError
from tests.controller.series.reading import read

NODES = "Time,Node,EUR/MWh" + "".join(
    f"¶2025-08-20 1{hour}:00,{node},{price + hour}" for hour in range(3) for node, price in (("ELM", 10), ("ELM 2", 50))
)
TAGS = "Tag,Time,Value,Unit" + "".join(
    f"¶LT7,2025-08-20 1{hour}:00:00,2.{hour},m¶FT7,2025-08-20 1{hour}:00:01,{30 - hour},L/s" for hour in range(3)
)


@pytest.mark.parametrize(
    ("text", "currency", "listed", "where", "values"),
    [
        (NODES, "EUR", '"ELM", "ELM 2"', "elm", [10, 11, 12]),
        (TAGS, "", '"LT7", "FT7"', "FT7", [30, 29, 28]),
        (NODES.replace("ELM 2", "42").replace("ELM", "41"), "EUR", '"41", "42"', "42", [50, 51, 52]),
    ],
    ids=["nodes", "tags", "numbered nodes"],
)
def test_with_a_row_for_each_node_or_tag_it_lists_them_and_reads_the_one_chosen(text, currency, listed, where, values):
    with pytest.raises(InputError, match=f"several series.*where to one of {listed}"):
        read(text, currency)
    with pytest.raises(InputError, match=f'no row matches "OAK".*{listed}'):
        read(text, currency, where="OAK")
    assert read(text, currency, where=where)[1] == values


def test_a_name_that_is_typed_in_two_ways_is_one_series():
    assert read(NODES.replace("11:00,ELM,", "11:00,Elm.,"), where="ELM")[1:] == ([10, 11, 12], [])


def test_a_label_that_is_blank_beside_a_missing_price_is_no_second_series():
    rows = ["2025-08-20 10:00,1,EUR", "2025-08-20 11:00,,", "2025-08-20 12:00,3,EUR", "2025-08-20 13:00,-,"]
    assert read("¶".join(["Time,Price [EUR/MWh],Currency", *rows]))[1] == [1, 3]


def test_each_tag_may_have_times_of_its_own():
    rows = [
        "2025-08-20 10:00,2.1,2025-08-20 10:00,30",
        "2025-08-20 10:10,2.2,2025-08-20 11:00,20",
        "2025-08-20 10:20,2,,",
    ]
    edges, values, _ = read("¶".join(["Time,Level (m),Time,Inflow (L/s)", *rows]), "")
    assert (edges, values) == (["2025-08-20T08:00", "2025-08-20T09:00", "2025-08-20T10:00"], [30, 20])


@pytest.mark.parametrize("unit", [None, "L/s"])
def test_the_pumps_own_flow_is_not_taken_for_the_inflow(unit):
    text = "Time,Pump discharge (L/s),Influent¶2025-08-20 10:00,0,31¶2025-08-20 11:00,90,32"
    if unit:
        assert read(text, "", unit=unit)[1] == [31, 32]
    else:
        with pytest.raises(InputError, match='"Influent" has no unit'):
            read(text, "")


def test_a_name_in_the_settings_proves_the_code_page():
    data = "日時,北区(円/kWh),南区(円/kWh)\n2025/08/20 10:00,11.5,7\n2025/08/20 11:00,12.5,8\n".encode("cp932")
    assert read(data, "JPY", "Asia/Tokyo", column="北区")[1] == [11_500, 12_500]
