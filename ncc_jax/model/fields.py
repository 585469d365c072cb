"""One row for each option of an instance.

From its row an option gets its alignment by pandas labels, its keyword in `read`, its flag, the
guard on its input file, and its place in `replace`.
"""

from typing import Literal, NamedTuple

OBJECTIVES = ("inertia", "median", "centered", "coverage", "longest", "driving")
ROUTE_OBJECTIVES = ("cost", "longest")
ROUNDINGS = ("none", "nearest", "up", "down", "dimacs", "milli")

# What the rows of a value stand for. A "place" has coordinates as the points do.
Axis = Literal["point", "site", "place", "measure"]
# How a value is typed. An "amount" is a number or a column of the points, a "column" only the
# latter, and a "limit" a number, a list or a column of the sites. The reader makes sense of "text".
Kind = Literal[
    "whole", "number", "share", "switch", "amount", "column", "limit", "file", "count", "text"
]


class Field(NamedTuple):
    """An argument of `Instance` or `RoutingInstance`."""

    name: str
    axis: Axis | None
    kind: Kind
    help: str
    section: str = "the problem"  # of the command's help
    metavar: str | None = None  # by default that of its kind
    aliases: tuple[str, ...] = ()  # further flags
    choices: tuple[str, ...] | None = None
    extra: bool = False  # whether it is unknown to the paper's methods


CLUSTERS = (
    Field("k", None, "whole", "clusters (default: the fewest that fit)", aliases=("-k",)),
    Field(
        "capacity",
        "site",
        "limit",
        "the most in a cluster; 4,6,4 for one each; inf; or a column of the sites",
    ),
    Field("min_load", "site", "limit", "the least in a cluster, in the same forms"),
    Field("slack", None, "share", "spare room without --capacity (default: 0.1)"),
    Field(
        "objective",
        None,
        "text",
        "squared distances (default); distances to a member or site; to centroids; the weight "
        "beyond --max-distance; the longest distance; or a day's tours from --depot",
        choices=OBJECTIVES,
    ),
    Field(
        "cost_weights",
        "point",
        "column",
        "multiplies each point's cost",
        aliases=("--cost-weight",),
    ),
    Field(
        "fixed_centers", "place", "file", "existing sites, which become the first clusters", "sites"
    ),
    Field(
        "sites",
        "place",
        "file",
        "candidates, among which the centers are chosen",
        "sites",
        extra=True,
    ),
    Field("max_distance", None, "number", "from any point to its center", metavar="D", extra=True),
    Field(
        "outlier_cost",
        "point",
        "amount",
        "at which a point may stay out; or a column",
        metavar="COST",
        extra=True,
    ),
    Field(
        "opening_costs",
        "site",
        "limit",
        "of each open site; or a column",
        "sites",
        metavar="COST",
        aliases=("--opening-cost",),
    ),
    Field(
        "required_sites",
        None,
        "text",
        "marks the sites that must open; or their names",
        "sites",
        metavar="COLUMN",
    ),
    Field("new_sites", None, "whole", "beside the required ones, for --k", "sites", extra=True),
    Field(
        "min_covered",
        None,
        "share",
        "of the weight within --max-distance, by the fewest or cheapest sites",
        "sites",
        extra=True,
    ),
    Field(
        "tolerance", "measure", "share", "of each load round the equal one: 0.5%%", "territories"
    ),
    Field("contiguous", None, "switch", "each cluster is in one piece", "territories"),
    Field(
        "adjacency",
        None,
        "file",
        "the same by these pairs of neighbours' ids",
        "territories",
        extra=True,
    ),
    Field(
        "previous",
        "point",
        "text",
        "today's clusters, from which the search starts",
        "territories",
        metavar="COLUMN",
        extra=True,
    ),
    Field("max_moved", None, "share", "of the weight that may change cluster", "territories"),
    Field(
        "locked",
        "point",
        "text",
        "the cluster or site that a point must have; a blank is free",
        "territories",
        metavar="COLUMN",
        extra=True,
    ),
    Field(
        "together",
        "point",
        "text",
        "points with the same entry share a cluster",
        "territories",
        metavar="COLUMN",
        extra=True,
    ),
    Field(
        "keep_homes",
        None,
        "switch",
        "each fixed center keeps the area that it lies in",
        "territories",
        extra=True,
    ),
    Field(
        "smoothing",
        None,
        "share",
        "from 0 to 1: how much short borders count against distance",
        "territories",
        extra=True,
    ),
    Field(
        "regions",
        "point",
        "text",
        "states or counties, which stay whole where they can",
        "territories",
        metavar="COLUMN",
        extra=True,
    ),
    Field(
        "split_penalty",
        None,
        "number",
        "multiplies what a split region costs (default: 1)",
        "territories",
        metavar="FACTOR",
    ),
    Field("depot", None, "text", "X,Y or LAT,LON, or a row's name", "driving", "WHERE"),
    Field(
        "daily_stops",
        "point",
        "amount",
        "in a polygon on an average day; for a point, the chance of a visit. Or a column",
        "driving",
        "STOPS",
        extra=True,
    ),
    Field("max_tour", None, "number", "the longest mean tour of a territory", "driving", "LENGTH"),
)
# What only the search for fleets knows
FLEETS = (
    Field("fleet", None, "file", "a row for each kind of vehicle", "a fleet"),
    Field("skills", "point", "text", "what a stop's vehicle must have", "a fleet", "COLUMN"),
    Field(
        "pickups", "point", "text", "collected at a stop; one for each weight", "a fleet", "COLUMN"
    ),
    Field("shipments", None, "file", "rows with the ids of a pickup and its delivery", "a fleet"),
    Field(
        "outlier_cost",
        "point",
        "amount",
        "at which a stop may stay out; or a column, in which a blank must be served",
        "a fleet",
        "COST",
    ),
    Field(
        "objective",
        None,
        "text",
        "the least cost (default), or the shortest longest day, which evens out the work",
        "a fleet",
        choices=ROUTE_OBJECTIVES,
    ),
    Field(
        "time_windows",
        "point",
        "text",
        "two columns, of clock times or minutes, between which service starts",
        "times",
        "FROM,TO",
    ),
    Field("speed", None, "number", "distance in an hour, which makes times minutes", "times", "V"),
    Field("durations", None, "file", "driving times, in the forms of --distances", "times"),
    Field(
        "locked", "point", "text", "the vehicle that a stop must have", "a second round", "COLUMN"
    ),
    Field("previous", "point", "text", "today's vehicles", "a second round", "COLUMN"),
    Field("max_moved", None, "share", "of the weight that may change vehicle", "a second round"),
)
ROUTES = (
    Field(
        "capacity",
        "measure",
        "limit",
        "the most on one vehicle (default: by --vehicles); or a column of the fleet",
    ),
    Field(
        "vehicles",
        None,
        "count",
        "the most to use, or any for the shortest routes (default: the fewest that fit)",
    ),
    Field(
        "service_times",
        "point",
        "amount",
        "at each stop, in the legs' unit; or a column",
        metavar="TIME",
        aliases=("--service-time",),
    ),
    Field(
        "max_duration",
        None,
        "number",
        "of a route: its legs and service times",
        metavar="TIME",
        extra=True,
    ),
    Field(
        "rounding",
        None,
        "text",
        "of each leg (default: a VRPLIB file's own, or none)",
        choices=ROUNDINGS,
    ),
    *FLEETS,
)
ALL = CLUSTERS + ROUTES


def names(fields: tuple[Field, ...], *kinds: Kind) -> tuple[str, ...]:
    """Returns the names of some fields, or of those that are of certain kinds.

    >>> names(CLUSTERS, "amount", "column")
    ('cost_weights', 'outlier_cost', 'daily_stops')
    """
    return tuple(dict.fromkeys(one.name for one in fields if not kinds or one.kind in kinds))


def along(axis: Axis) -> tuple[str, ...]:
    """Returns the names of the fields that have an axis."""
    return names(tuple(one for one in ALL if one.axis == axis))


def extras(fields: tuple[Field, ...], instance: object) -> list[str]:
    """Returns the names of the extra fields that an instance uses."""
    values = {one.name: getattr(instance, one.name) for one in fields if one.extra}
    return [name for name, value in values.items() if value is not None and value is not False]
