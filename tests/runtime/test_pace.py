import math
import threading

import pytest

from ncc_jax.runtime.clock import Clock
from ncc_jax.runtime.pace import Pace


class Machine(Clock):
    """A clock that only work advances."""

    now = 0.0

    @property
    def elapsed(self):
        return self.now

    def run(self, epochs, speed):
        done = []
        for epoch in epochs:
            self.now += epoch.work / speed
            done.append(epoch)
        return done


def test_an_unpaced_clock_has_even_epochs_that_end_with_the_limit():
    clock = Machine(10)
    done = clock.run(Pace(clock.unpaced(), 1).epochs(100, fewest=25), speed=1)
    assert [one.work for one in done] == [4, 4, 4]


def test_without_a_limit_the_epochs_are_even_on_any_machine():
    clock = Machine()
    done = clock.run(Pace(clock, 1).epochs(100, fewest=2, longest=30), speed=1e-3)
    assert [(one.work, one.begin) for one in done] == [(25, share / 4) for share in range(4)]


@pytest.mark.parametrize("speed", [1e3, 1e5, 1e8])
@pytest.mark.parametrize("work", [1e6, math.inf])
def test_an_annealing_gets_cold_within_the_limit_on_any_machine(speed, work):
    clock = Machine(2)
    done = clock.run(Pace(clock, 10).epochs(work, fewest=20), speed)
    assert [one.begin for one in done[1:]] == [one.end for one in done[:-1]]
    assert len(done) >= 20 and done[-1].end > 0.98
    assert clock.now == pytest.approx(min(2, work / speed), rel=0.02)


def test_the_last_annealing_fills_the_time_or_its_share_of_it():
    for share in (1, 0.5):
        clock = Machine(1.4 / share)
        clock.run(Pace(clock, 10).epochs(1e6, fewest=20, fills=True, share=share), speed=1e6)
        assert clock.now == pytest.approx(1.4, rel=0.02)


def test_the_least_work_is_done_however_late_unless_the_caller_stops_it():
    clock = Machine(1e-9, stop := threading.Event())
    done = clock.run(Pace(clock, 10).epochs(1e6, least=1e4), speed=1e3)
    assert sum(one.work for one in done) == pytest.approx(1e4, rel=0.01) and done[-1].end == 1
    stop.set()
    assert not list(Pace(clock, 10).epochs(1e6, least=1e4))


def test_time_that_is_reserved_leaves_alone_what_is_spared():
    clock = Machine(10)
    with clock.sparing(0.5):
        clock.reserve(1)
        assert clock.left == 4
    assert clock.left == 9
