import numpy as np
from paper import pomo


def masked_logits(rows, columns):
    rng = np.random.default_rng(0)
    logits = 3 * rng.normal(size=(rows, columns))
    return np.where(rng.random(logits.shape) < 0.2, logits, -np.inf).astype(np.float32)


def test_a_masked_node_is_not_drawn_even_at_the_ends_of_the_range():
    logits = masked_logits(2000, 384)
    for share in (0, 1 - 2**-23, 1):
        chosen = pomo.draw(np.full(len(logits), share, np.float32), logits)
        assert np.isfinite(logits[np.arange(len(logits)), chosen]).all()


def test_nodes_are_drawn_as_often_as_their_odds_say():
    (row,), draws = masked_logits(1, 64), 10_000
    chosen = pomo.draw((np.arange(draws) + 0.5) / draws, np.tile(row, (draws, 1)))
    odds = np.exp(row) / np.exp(row).sum()
    assert np.abs(np.bincount(chosen, minlength=len(row)) - draws * odds).max() < 1.1
