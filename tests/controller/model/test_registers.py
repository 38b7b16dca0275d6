import pytest

from controller.model.registers import from_reference, parse, reference


@pytest.mark.parametrize(
    ("tag", "order", "words", "value"),
    [
        ("input:0:float32", "big", [0x4049, 0x0000], 3.140625),
        ("input:0:float32", "little", [0x0000, 0x4049], 3.140625),
        ("input:0:float64", "little", [0, 0, 0, 0x4004], 2.5),
        ("input:0:int32", "big", [0xFFFF, 0xFFFE], -2),
        ("input:0:uint32", "little", [1, 2], 131_073),
        ("holding:0", "big", [40_000], 40_000),
        ("holding:0:int16*0.01", "big", [0xFF9C], -1.0),
        ("Input:0 * 0.00625 - 25", "big", [12_000], 50.0),
        ("input:40:bit2", "big", [0b100], True),
        ("coil:10", "big", [0], False),
    ],
)
def test_words_and_values_map_both_ways(tag, order, words, value):
    assert parse(tag).decode(words, order) == pytest.approx(value)
    assert parse(tag).encode(value, order) == words


def test_a_value_that_does_not_fit_is_never_wrapped():
    with pytest.raises(OverflowError):
        parse("holding:0:int16").encode(40_000, "big")


@pytest.mark.parametrize(
    ("text", "tag"),
    [
        ("40001", "holding:0"),
        ("465536", "holding:65535"),
        ("30010", "input:9"),
        ("10001", "discrete:0"),
        ("00017", "coil:16"),
    ],
)
def test_references_count_from_one(text, tag):
    table, address = tag.split(":")
    assert (from_reference(text), reference(table, int(address))) == (tag, text)
