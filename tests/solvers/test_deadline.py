"""Limits on work."""

import math

from waitbound.solvers.deadline import Deadline


def test_a_block_with_its_own_limit_ends_there_and_the_run_goes_on():
    deadline = Deadline(math.inf)
    with deadline.guard(2.5):
        with deadline.guard(100):
            for _ in range(10):
                deadline.check(1)
        assert not deadline.allows()
    assert (deadline.work, deadline.allows(), deadline.was_reached) == (3, True, False)
