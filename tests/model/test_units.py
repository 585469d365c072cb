import numpy as np

from ncc_jax.model.units import whole_units


def test_a_load_that_fits_in_whole_units_fits_in_the_users_own():
    rng = np.random.default_rng(0)
    for _ in range(200):
        weights = rng.lognormal(0, 3, 12) * 10.0 ** rng.integers(-9, 9)
        subsets = rng.random((300, 12)) < 0.5
        loads = subsets @ weights
        least, most = np.sort(loads)[[30, 280], None] * [[1 + 1e-8], [1 - 1e-8]]
        units = whole_units(weights, least.repeat(3) / 3, most.repeat(3))
        fits = (subsets @ units.weights <= units.most[0]) & (
            subsets @ units.weights >= units.least[0]
        )
        assert fits.sum() > 200
        assert (loads[fits] <= most * (1 + 1e-9)).all()
        assert (loads[fits] >= least / 3 * (1 - 1e-9)).all()
        assert units.weights.sum() <= 2**30
