"""Figures quoted from Falkner and Schmidt-Thieme, "Neural Capacitated Clustering" (IJCAI 2023)."""

from typing import NamedTuple


class Quoted(NamedTuple):
    """One method's row in the paper."""

    inertia: float
    seconds: float
    infeasible: float | None = None  # In percent.


class Sampling(NamedTuple):
    """The alphas and rollouts that the paper tuned for a data set."""

    greedy_alpha: float
    alpha: float
    rollouts: int


SAMPLING = {
    "mixtures": Sampling(0.2, 0.2, 64),
    "Shanghai": Sampling(0.25, 0.25, 32),
    "Milan": Sampling(0.2, 0.25, 128),
}
FULL_SAMPLING = Sampling(0.25, 0.25, 128)

SMALL = {  # Tables 1 and 2.
    "mixtures": {
        "random": Quoted(14.35, 0.01, 0.0),
        "rnd-NN": Quoted(7.67, 0.01, 0.0),
        "topk-NN": Quoted(7.38, 0.01, 0.0),
        "GB21": Quoted(0.98, 4.54, 1.0),
        "PACK": Quoted(0.94, 14.77, 1.0),
        "CapKMeans": Quoted(1.30, 2.19, 5.0),
        "NCC greedy": Quoted(0.93, 1.59, 0.0),
        "NCC sampling": Quoted(0.92, 1.83, 0.0),
    },
    "Shanghai": {
        "random": Quoted(2.61, 0.02, 0.0),
        "rnd-NN": Quoted(1.53, 0.01, 2.3),
        "topk-NN": Quoted(1.71, 0.01, 4.0),
        "GB21": Quoted(0.46, 17.49, 3.3),
        "PACK": Quoted(0.57, 44.47, 8.7),
        "CapKMeans": Quoted(0.70, 4.44, 7.0),
        "NCC greedy": Quoted(0.52, 2.87, 0.0),
        "NCC sampling": Quoted(0.51, 3.53, 0.0),
    },
    "Milan": {
        "random": Quoted(3.85, 0.02, 0.0),
        "rnd-NN": Quoted(2.00, 0.01, 1.3),
        "topk-NN": Quoted(2.12, 0.01, 0.0),
        "GB21": Quoted(0.58, 14.25, 2.3),
        "PACK": Quoted(0.61, 70.09, 4.0),
        "CapKMeans": Quoted(0.68, 4.05, 2.3),
        "NCC greedy": Quoted(0.60, 2.44, 0.0),
        "NCC sampling": Quoted(0.58, 4.09, 0.0),
    },
}

FULL = {  # The headings of Figures 3 and 4.
    "Milan": {
        "GB21": Quoted(8.0354, 913.05),
        "PACK": Quoted(8.4252, 944.72),
        "CapKMeans": Quoted(9.6087, 98.94),
        "NCC sampling": Quoted(8.9511, 89.87),
    },
    "Shanghai": {
        "GB21": Quoted(4.0449, 911.42),
        "PACK": Quoted(4.7131, 926.66),
        "CapKMeans": Quoted(5.7877, 135.32),
        "NCC sampling": Quoted(5.3139, 173.49),
    },
}
