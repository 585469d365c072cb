"""Time that does not depend on the machine."""

import itertools

from ncc_jax.runtime.clock import Clock


class Ticking(Clock):
    """A clock that advances whenever it is read, so that a busy machine changes nothing."""

    def __init__(self, seconds):
        super().__init__(seconds)
        self._ticks = itertools.count()

    @property
    def elapsed(self):
        return next(self._ticks) / 1000
