"""Colours that tell neighbouring groups apart."""

import numpy as np

PALETTE = (
    *("#1f63c6", "#f08a00", "#1a9641", "#d7191c", "#8e44c9", "#12b5cb"),
    *("#7f4f24", "#f06eb5", "#a3b500", "#33384a", "#c9a100", "#0b7a75"),
)
_SAMPLE = 20_000
GREY = "#8c8c8c"  # for outliers and closed sites
RED = "#b00020"  # for what breaks a limit


def colours(points: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> list[str]:
    """Gives each group the colour that is least like those of the groups around it."""
    rgb = np.array([list(bytes.fromhex(colour[1:])) for colour in PALETTE]) * (1.0, 1.3, 0.8)
    likeness = np.exp(-np.linalg.norm(rgb[:, None] - rgb, axis=-1) / 35)
    neighbours = _neighbours(points, labels, centers)
    chosen = np.full(len(centers), -1)
    uses = np.zeros(len(PALETTE))
    for group in np.argsort([-len(near) for near in neighbours], kind="stable"):
        near = neighbours[group]
        beyond = set().union(*(neighbours[other] for other in near)) - near
        taken, further = chosen[list(near)], chosen[list(beyond)]
        clash = likeness[:, taken[taken >= 0]].sum(axis=1)
        clash += 0.1 * likeness[:, further[further >= 0]].max(axis=1, initial=0)
        # Among colours that do not clash, a little-used one keeps the picture varied, and the
        # palette's first ones are the clearest.
        wear = 0.05 * (uses - uses.min()) / (1 + np.ptp(uses))
        chosen[group] = np.argmin(clash + wear + 0.002 * np.arange(len(PALETTE)))
        uses[chosen[group]] += 1
    return [PALETTE[index] for index in chosen]


def _neighbours(points: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> list[set[int]]:
    """Returns for each group those that have a point, or their center, next to one of its own."""
    from scipy.spatial import KDTree

    k = len(centers)
    sample = np.random.default_rng(0).permutation(len(points))[: max(_SAMPLE, 30 * k)]
    neighbours: list[set[int]] = [set() for _ in range(k)]
    for places, groups in ((points[sample], labels[sample]), (centers, np.arange(k))):
        ranks = range(1, min(7, len(places)) + 1)
        near = groups[KDTree(places).query(places, list(ranks))[1]]
        for pair in np.unique(groups[:, None] * k + near).tolist():
            neighbours[pair // k].add(pair % k)
            neighbours[pair % k].add(pair // k)
    return neighbours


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
