import pytest
from pydantic import ValidationError

from waitbound import Instance
from waitbound.model import idle_costs

PATIENT = {"id": "a", "shortest": 5, "longest": 9, "max_wait": 3}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"patients": [PATIENT | {"shortest": 10}]}, "shortest is above longest"),
        ({"patients": [PATIENT | {"earliest": 5, "latest": 4}]}, "latest is before earliest"),
        ({"patients": [PATIENT | {"max_wait": -1}]}, "greater than or equal to 0"),
        ({"patients": [PATIENT | {"longest": 9.5}]}, "valid integer"),
        ({"patients": [PATIENT | {"longest": True}]}, "not true or false"),
        ({"patients": [PATIENT | {"max_weight": 1}]}, "Extra inputs"),
        ({"patients": [PATIENT, PATIENT]}, "'a' is used 2 times"),
        ({"patients": [PATIENT] * 1001}, "at most 1000"),
        ({"idle_cost": [1, 1, 1]}, "1 patients need 2"),
        ({"idle_cost": [1, -1]}, r"idle_cost\.1\n.*greater than or equal to 0"),
        ({"idle_cost": float("nan")}, "idle_cost"),
        ({"no_shows": {"at_least": 1, "at_most": 0}}, "at_least is above at_most"),
        ({"no_shows": {"at_least": 2}}, "only 1 may miss"),
        ({"grid": 0}, "greater than or equal to 1"),
        ({"horizon": 10**10}, "less than or equal to"),
    ],
)
def test_an_instance_that_contradicts_itself_fails_on_construction(change, cause):
    with pytest.raises(ValidationError, match=cause):
        Instance(**{"patients": [PATIENT], "horizon": 10} | change)


def test_at_least_alone_fixes_the_number_of_no_shows():
    assert Instance(patients=[PATIENT], horizon=1, no_shows={"at_least": 1}).no_shows.at_most == 1


def test_the_idle_cost_shapes_are_the_papers():
    assert idle_costs("constant", 2) == 1
    assert idle_costs("decreasing", 2) == (1, 0.75, 0.5)
    assert idle_costs("increasing", 2) == (0.5, 0.75, 1)
