"""The benchmarks' bookkeeping, on a table small enough to check by hand."""

import pandas as pd
import pytest

from benchmarks.peers import OURS, PEERS
from benchmarks.replays import on_table
from benchmarks.tables import Table


@pytest.fixture
def table(tmp_path):
    rows = [
        {"m__a": a, "budget": budget, "score": 0.9 - 0.01 * abs(a - 7), "seconds": 1000.0 * budget}
        for a in range(12)
        for budget in (1, 3, 9)
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "table.csv", index=False)
    return Table(tmp_path / "table.csv")


def test_the_clock_charges_the_recorded_seconds(table):
    assert table.run(on_table("Grid")(table, 0)) == (pytest.approx(12 * 9000, rel=1e-3), 0)
    assert table.seconds_to_top_percent(on_table("Grid")(table, 0)) == pytest.approx(8 * 9000, 1e-3)


def test_the_excess_loss_is_that_of_the_winner(table):
    search = on_table("Grid", param_grid={"m__a": [4, 5]})(table, 0)
    assert table.run(search)[1] == pytest.approx(0.2)
    assert table.seconds_to_top_percent(search) == table.grid_seconds


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*OURS, *PEERS])
def test_every_search_replays(table, name):
    assert table.run(on_table(name)(table, 0))[1] <= 0.1 + 1e-9
