"""The lazy greedy choice, for gains that only shrink as more is chosen."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator


def best_first(items: Iterable[int], gain: Callable[[int], float]) -> Iterator[tuple[int, float]]:
    """Yields the item that gains most, with that gain, again and again. Take each before the next.

    >>> list(best_first(range(3), [1.0, 5.0, 2.0].__getitem__))
    [(1, 5.0), (2, 2.0), (0, 1.0)]
    """
    queue = [(-math.inf, item) for item in sorted(items)]
    while queue:
        _, item = heapq.heappop(queue)
        now = gain(item)
        if queue and -now > queue[0][0]:
            heapq.heappush(queue, (-now, item))
        else:
            yield item, now
