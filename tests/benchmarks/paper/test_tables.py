import pytest
from paper import tables
from paper.tables import Protocol

from ncc_jax import InputError
from ncc_jax.datasets import generators


class Canned:
    """Stands in for a `Runner`: GB21 costs 8, PACK finds nothing, and the others cost 10."""

    def compare(self, title, instances, entries):
        self.entries = entries
        costs = {name: {"GB21": 8.0, "PACK": None}.get(name, 10.0) for name in entries}
        return {
            name: [{"index": 0, "cost": cost, "spectral": cost, "seconds": 1}]
            for name, cost in costs.items()
        }


def test_a_whole_city_gets_its_own_time_limit_and_the_papers_figures():
    runner = Canned()
    table = tables.full_table(
        runner, Protocol(full_time_limit=40), "Milan", *generators.mixtures(1)
    )
    assert runner.entries["GB21"].options == {"method": "gb21", "time_limit": 40}
    assert "GB21 and PACK get 40 s" in table
    assert "| CapKMeans | 1 | 10.000 | - | 25.00% | 1.000 | 0.0% | 9.61 | 99 |" in table
    assert "| PACK | 1 | - | - | - | 1.000 | 100.0% | 8.43 | 945 |" in table


def test_a_caption_says_what_was_cut_from_the_papers_protocol():
    table = tables.table1(Canned(), Protocol(time_limit=1.5, repeated=10))
    assert "get 1.5 s on one core, and one seed each after instance 10" in table


def test_unreadable_best_known_values_are_refused(tmp_path):
    (tmp_path / "best.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(InputError, match="best_inertia"):
        tables.table1(Canned(), Protocol(), tmp_path / "best.npz")


def test_the_papers_network_gets_rows_like_those_of_the_shipped_one():
    runner = Canned()
    tables.table1(runner, Protocol(paper_scorer="runs/paper"))
    for name in ("NCC greedy", "NCC sampling"):
        shipped, own = (runner.entries[name + end].options for end in ("", ", the paper's network"))
        assert own == shipped | {"scorer": "runs/paper"}
