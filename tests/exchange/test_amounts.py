import random
from decimal import Decimal

import pytest

from exchange.amounts import format_amount, parse_amount
from exchange.errors import InvalidInput


@pytest.mark.parametrize(
    "value", ["0.42", ".42", "+0.42", " 0.42\n", "00.420000000", "42e-2", "4.2E-1", Decimal("0.42")]
)
def test_every_way_of_writing_an_amount_reads_the_same(value):
    assert parse_amount(value, "price") == 420_000


@pytest.mark.parametrize(
    "value",
    ["0", "-0.1", "0.0000001", "0.4200001", "1000000000.000001", "1e9999", "1e-9999", "1." + "0" * 40 + "1"],
)
def test_an_amount_out_of_range_or_too_fine_is_refused_and_never_rounded(value):
    with pytest.raises(InvalidInput, match=r"^quantity") as refusal:
        parse_amount(value, "quantity")

    assert refusal.value.code == "invalid_amounts"


@pytest.mark.parametrize(
    "value", ["", ".", "0,42", "1_000", "1 000", "NaN", "Infinity", "0x10", "٤٢", "9" * 101, 0.42, True, None]
)
def test_what_is_no_exact_decimal_is_refused_by_name(value):
    with pytest.raises(InvalidInput, match=r"^price must be a decimal") as refusal:
        parse_amount(value, "price")

    assert refusal.value.code == "validation_failed"


def test_an_amount_is_written_in_its_shortest_form():
    amounts = [0, 1, -1, 100_000_000, 1_461_600, -500_000, 10**15]

    assert " ".join(map(format_amount, amounts)) == "0 0.000001 -0.000001 100 1.4616 -0.5 1000000000"


def test_any_amount_survives_being_written_and_read():
    dice = random.Random(1)
    for _ in range(2_000):
        amount = dice.randint(1, 10 ** dice.randint(1, 15))
        assert Decimal(format_amount(amount)) * 10**6 == parse_amount(format_amount(amount), "x") == amount
