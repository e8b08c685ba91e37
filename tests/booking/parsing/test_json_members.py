import json
import random

from waitbound.booking.parsing.json_members import members


def random_value(chance, depth=0):
    kind = chance.randrange(4 if depth < 3 else 2)
    if kind == 0:
        return chance.choice([None, True, 1.5, -3])
    if kind == 1:
        return "".join(chance.choices('a"\\{}[],:é\n', k=chance.randrange(6)))
    values = [random_value(chance, depth + 1) for _ in range(chance.randrange(4))]
    return values if kind == 2 else {str(random_value(chance, 3)): value for value in values}


def test_members_agree_with_a_parser_and_a_cut_only_loses_the_last_ones():
    chance = random.Random(3)
    for _ in range(1000):
        given = {str(random_value(chance, 3)): random_value(chance) for _ in range(4)}
        text = json.dumps(given, indent=chance.choice([None, 1]))
        found = list(members(text))
        assert {name: json.loads(written) for name, written in found} == given
        cut = list(members(text[: chance.randrange(len(text))]))
        assert cut == found[: len(cut)]


def test_what_is_no_object_has_no_members():
    assert [list(members(text)) for text in ("", '["a", "b"]', 'x{"a": 1}', "{}")] == [[]] * 4
