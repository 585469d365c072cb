"""The one way in which a search keeps to its clock: by the speed that it has just measured."""

import dataclasses
import math
from collections.abc import Iterator

from ncc_jax.runtime.clock import Clock

_GROWTH = 4  # from one epoch to the next, at most, since a short one is timed badly
_LAST_SHARE = 0.01  # of a time limit is not worth cutting into ever shorter epochs


@dataclasses.dataclass
class Epoch:
    """One call of a kernel, within an annealing.

    Attributes:
        work: in the kernel's own unit. A caller whose kernel did more sets it to that.
        begin, end: the shares of the annealing that are done before and after it.
    """

    work: float
    begin: float
    end: float


def even_epochs(work: float, count: int) -> Iterator[Epoch]:
    """Cuts `work` into equal epochs."""
    return (Epoch(work / count, done / count, (done + 1) / count) for done in range(count))


class Pace:
    """The speed of one search on one thread.

    Args:
        probe: the work of a first call under a time limit, which is brief on any machine.

    Attributes:
        is_over: whether too little time is left for a further epoch.
    """

    def __init__(self, clock: Clock, probe: float) -> None:
        self.clock, self._probe, self._last = clock, probe, probe
        self._speed: float | None = None
        self._began, self.is_over = clock.elapsed, False

    def record(self, work: float, seconds: float) -> None:
        """Notes what a call has done, and how long it took."""
        self._speed, self._last = work / max(seconds, 1e-9), work

    def affordable(self, seconds: float) -> float:
        """Returns the work that fits into `seconds`; the probe, until the speed is known."""
        if not self.clock.limited:
            return math.inf
        return self._probe if self._speed is None else self._speed * max(seconds, 0)

    def epochs(
        self,
        work: float,
        *,
        fewest: int = 1,
        longest: float = math.inf,
        fills: bool = False,
        share: float = 1.0,
        least: float = 0.0,
    ) -> Iterator[Epoch]:
        """Cuts one annealing of `work` into epochs, and hurries it so that it ends in time.

        Without a time limit the epochs are even, so that a seed repeats its answer.

        Args:
            fewest, longest: bounds on the number of epochs, and on the work in one.
            fills: whether it slows down to take all the time, where no further one would fit.
            share: of the time that is left, which it may take.
            least: the work that is done however late it is, unless the caller stops it.
        """
        clock, begin = self.clock, 0.0
        if not clock.limited:
            for epoch in even_epochs(work, max(fewest, math.ceil(work / longest))):
                if clock.stopped:
                    return
                yield epoch
            return
        spared, self.is_over = (1 - share) * clock.left, False
        while begin < 1 and not clock.stopped:
            planned = work * (1 - begin)
            affordable = max(self.affordable(clock.left - spared), least * (1 - begin))
            if not least and (self.is_over or clock.left <= spared):
                return
            if self._speed is None:
                remaining, steps = planned, min(self._probe, longest, planned)
            else:
                remaining = (
                    affordable if affordable < planned + (work / 2 if fills else 0) else planned
                )
                bounds = longest, _GROWTH * self._last, remaining / (1 - begin) / fewest
                halved = affordable / 2 if clock.left > spared else affordable
                steps = max(self._probe / 10, min(remaining, halved, *bounds))
            end = 1.0 if steps >= remaining else begin + (1 - begin) * steps / remaining
            epoch, started = Epoch(steps, begin, end), clock.elapsed
            yield epoch
            self.record(epoch.work, clock.elapsed - started)
            # A kernel overruns its work by up to one move, which is long on a large instance.
            left, begin = clock.left - spared, end
            self.is_over = (
                left <= _LAST_SHARE * (started - self._began)
                or self.affordable(left) < epoch.work - steps
            )
