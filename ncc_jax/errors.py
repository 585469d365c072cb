"""The three ways in which a solve can fail."""


class _Failure(Exception):
    """An error that may be about one point.

    Attributes:
        point: the index of the point at fault, if there is one. The message then calls it
            "point 3" or "Point 3", so that a caller who knows the point's row can say that instead.
    """

    def __init__(self, message: str, point: int | None = None) -> None:
        super().__init__(message)
        self.point = point


class InputError(_Failure, ValueError):
    """The input is malformed. The message names the argument, or the file, row and column."""


class InfeasibleError(_Failure):
    """No solution can exist. The message gives the numbers and what to change."""


class NoSolutionError(_Failure):
    """No solution was found, and none was ruled out. The message says what to loosen."""
