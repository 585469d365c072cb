"""Colours that tell neighbouring groups apart, for the colour-blind too."""

import numpy as np

from ncc_jax.model import graph

# From the palettes of Okabe and Ito, and of Paul Tol
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9"),
    *("#d55e00", "#332288", "#cc79a7", "#ddcc77", "#44bb99"),
)
TINT = 0.62  # of its colour, which a filled area has
INKS = {
    "text": "#222222",
    "broken": "#b00020",
    "out": "#8c8c8c",
    "uncovered": "#e69f00",
    "new": "#332288",
    "gained": "#0072b2",
    "old": "#777777",
    "quiet": "#c9cfd6",
    "stays": "#e4e4e4",
    "region": "#ffffff",
    "outline": "#a5a5a5",
}
# Linear light as it is seen with full sight, and without the long, middle or short cones
# (Machado, Oliveira and Fernandes, 2009)
_SIGHTS = np.array(
    [
        np.eye(3),
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
        [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
    ]
)
_TO_XYZ = np.array([[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
_SAMPLE = 20_000


def tinted(colour: str) -> str:
    """Returns a colour as an area is filled with it.

    >>> tinted("#000000")
    '#616161'
    """
    return "#" + bytes(round(255 - TINT * (255 - one)) for one in bytes.fromhex(colour[1:])).hex()


def differences(colours: list[str]) -> np.ndarray:
    """Returns (c, c) how far apart they are in CIELAB, for the sight that finds them most alike."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255
    light = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    x, y, z = np.moveaxis(np.cbrt((light @ _SIGHTS.mT).clip(0.009, 1) @ _TO_XYZ.T), -1, 0)
    lab = np.stack([116 * y, 500 * (x - y), 200 * (y - z)], axis=-1)
    return np.linalg.norm(lab[:, :, None] - lab[:, None], axis=-1).min(axis=0)


def colours(count: int, pairs: np.ndarray) -> list[str]:
    """Gives each group the colour that is least like those of its neighbours in (e, 2) pairs."""
    likeness = np.exp(-differences(list(map(tinted, PALETTE))) / 8)
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for one, other in graph.tidy(pairs[(pairs >= 0).all(axis=1)]).tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    chosen, uses = np.full(count, -1), np.zeros(len(PALETTE))
    order = np.argsort([-len(near) for near in neighbours], kind="stable").tolist()
    for group in order * 2:  # In the second pass, each knows all its neighbours' colours.
        uses[chosen[group]] -= chosen[group] >= 0
        near = neighbours[group]
        beyond = set().union(*(neighbours[other] for other in near)) - near - {group}
        taken, further = chosen[list(near)], chosen[list(beyond)]
        clash = likeness[:, taken[taken >= 0]].sum(axis=1)
        clash += 0.1 * likeness[:, further[further >= 0]].max(axis=1, initial=0)
        # Among colours that do not clash, a little-used one keeps the picture varied, and the
        # palette's first ones are the clearest.
        wear = 0.05 * (uses - uses.min()) / (1 + np.ptp(uses))
        wear += (uses + (np.arange(len(PALETTE)) > count)) * (count <= len(PALETTE))  # one each
        chosen[group] = np.argmin(clash + wear + 0.002 * np.arange(len(PALETTE)))
        uses[chosen[group]] += 1
    return [PALETTE[index] for index in chosen]


def near_pairs(places: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Returns (e, 2) the groups of those of (n, 2) places that lie next to each other."""
    from scipy.spatial import KDTree

    sample = np.random.default_rng(0).permutation(len(places))[: max(_SAMPLE, 30 * groups.max())]
    places, groups = places[sample], groups[sample]
    near = groups[KDTree(places).query(places, list(range(1, min(7, len(places)) + 1)))[1]]
    return np.column_stack([groups.repeat(near.shape[1]), near.ravel()])


# For each kind in a background: its colour, and its width in pixels. With no width it is filled.
BACKGROUND = {
    "wood": ("#e6efe1", 0.0),
    "water": ("#d3e5f2", 0.0),
    "path": ("#e2e0dc", 0.5),
    "river": ("#b9d5ea", 1.2),
    "rail": ("#cfcfd4", 0.8),
    "street": ("#d9d7d2", 0.8),
    "road": ("#cbc8c1", 1.3),
    "main": ("#c2bbae", 2.0),
}
