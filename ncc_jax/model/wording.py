"""Numbers as they stand in sentences."""

import numpy as np


def figure(value: float) -> str:
    """Writes a number with six or more digits, and without an exponent where it has up to twelve.

    >>> figure(1234567.8), figure(0.25), figure(1000.0)
    ('1,234,568', '0.25', '1,000')
    """
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e12 else f"{value:,.6g}"


def short(value: float) -> str:
    """Is `figure` with four digits, or all that come before the point."""
    return figure(float(f"{value:.4g}") if value < 1e4 else float(np.round(value)))


def share(value: float) -> str:
    """Writes a share that is reached, which is 100% only if it is whole.

    >>> share(0.91234), share(0.999999), share(1)
    ('91.23%', '99.99%', '100.00%')
    """
    return f"{min(value, 0.9999) if value < 1 else value:.2%}"


def proof(cost: float, bound: float) -> str:
    """Says how far a cost can be from the best, rounded up.

    >>> proof(100.31, 100), proof(7, 7)
    ('at most 0.4% above the best possible', 'this is the best possible')
    """
    if cost <= bound:
        return "this is the best possible"
    if cost > 2 * bound:
        return f"only that no plan costs less than {figure(bound)}"
    excess = 100 * (cost / bound - 1)
    digits = 1 if excess > 0.1 else 2
    return f"at most {np.ceil(excess * 10**digits) / 10**digits:g}% above the best possible"


def span(values: np.ndarray | float) -> str:
    """Writes the least and the greatest of some values, or just one if they read the same."""
    low, high = figure(np.min(values)), figure(np.max(values))
    return low if low == high else f"{low} to {high}"


def clock(minutes: float) -> str:
    """Writes minutes since midnight as a time of day. The next day counts on.

    >>> clock(485.4), clock(1500)
    ('08:05', '25:00')
    """
    return "{:02}:{:02}".format(*divmod(round(minutes), 60))


def count(number: int | np.integer, thing: str) -> str:
    """Writes a number of things.

    >>> count(1, "stop"), count(2000, "stop")
    ('1 stop', '2,000 stops')
    """
    return f"1 {thing}" if number == 1 else f"{number:,} {thing}s"


def capacity(values: np.ndarray | float) -> str:
    """Writes the capacities, or that there are none."""
    return "no capacity" if np.isinf(values).all() else f"capacity {span(values)}"


def capital(text: str) -> str:
    """Begins a text with a capital, and leaves any name in it as it is."""
    return text[:1].upper() + text[1:]


def quoted(name: object) -> str:
    """Writes a user's name for something on one line and in quotes, and a number as it is.

    >>> quoted("North"), quoted(7), quoted("12")
    ('"North"', '7', '12')
    """
    return str(name) if str(name).isdecimal() else f'"{one_line(name)}"'


def one_line(name: object) -> str:
    """Writes a user's name without what would break a line or steer a terminal, and briefly."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name)[:61])
    return text if len(text) <= 60 else text[:57] + "..."
