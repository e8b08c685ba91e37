import pytest

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.json_input import json_entries, json_value, json_values


def test_values_are_placed_by_their_first_line():
    assert json_values('{"a": 1}\n') == [("", {"a": 1})]
    assert json_values('{\n"a": 1\n}\r\n\r\n\ufeff[2]') == [("line 1", {"a": 1}), ("line 5", [2])]


def test_the_depth_limit_is_64_and_brackets_in_text_do_not_count():
    assert json_value("[" * 64 + '"[[[{{"' + "]" * 64)
    for depth in (65, 100_000):
        with pytest.raises(InputError, match="deeper than the limit of 64"):
            json_value("[" * depth + "]" * depth)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ('{\n"a": 1,\n"b" 2}', "line 3, column 5: is not valid JSON"),
        ('{"bookings": [1], "bookings": []}', "one key twice"),
        ("{} {}", "more than one"),
        pytest.param("9" * 5000, "too many digits", id="long number"),
    ],
)
def test_a_fault_names_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        json_value(text)


@pytest.mark.parametrize("broken", range(3))
def test_a_broken_line_leaves_the_other_lines_readable(broken):
    lines = ['{"a": ' if i == broken else '{"a": 1}' for i in range(3)]
    values = [value for _, value in json_entries("\n".join(lines))]
    assert values.pop(broken).place.startswith(f"line {broken + 1},")
    assert values == [{"a": 1}, {"a": 1}]
