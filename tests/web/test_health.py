import pytest

from waitbound.web.health import Health

PATIENCE = 100


class Watched:
    def __init__(self):
        self.now = 0
        self.health = Health(PATIENCE, lambda: self.now)

    def alive_after(self, seconds, **observed):
        for _ in range(seconds):
            self.now += 1
            self.health.observe(**observed)
        return self.health.why_not_alive() is None


@pytest.mark.parametrize("broker_up", [True, False], ids=["a quiet night", "an outage"])
def test_time_in_which_nothing_could_be_done_does_not_count(broker_up):
    watched = Watched()
    assert watched.alive_after(10 * PATIENCE, broker_up=broker_up, work_waits=not broker_up)
    assert watched.alive_after(PATIENCE, broker_up=True, work_waits=True)


def test_a_consumer_is_stuck_once_work_has_waited_too_long_and_until_it_moves():
    watched = Watched()
    assert not watched.alive_after(PATIENCE + 2, broker_up=True, work_waits=True)
    watched.health.moved()
    assert watched.alive_after(PATIENCE, broker_up=True, work_waits=True)
