"""The benchmarks' bookkeeping, on tables small enough to check by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_classification
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.tree import DecisionTreeClassifier

from benchmarks import demo, headline, summary
from benchmarks.everyday import estimates, runs
from benchmarks.everyday.jobs import Recipe
from benchmarks.everyday.tables import FoldTable, record
from benchmarks.jobs import Job
from benchmarks.peers import OURS, PEERS
from benchmarks.published.jobs import Published
from benchmarks.published.one_core import on_one_core
from benchmarks.replays import default_runs, on_table, time_to_top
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


def test_replays_are_reported_as_speed_ups_over_the_grid(table):
    assert default_runs([table], ["Grid"], 2).loc["table", "Grid"] == "1.0×, +0.0%"
    assert time_to_top([table], {"Grid": on_table("Grid")}, 2).loc["table", "Grid"] == 12 / 8


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*OURS, *PEERS])
def test_every_search_replays(table, name):
    assert table.run(on_table(name)(table, 0))[1] <= 0.1 + 1e-9


@pytest.fixture(scope="module")
def job():
    data = make_classification(251, 6, n_informative=4, random_state=0)
    grid = [{"max_depth": [1, 3, None], "min_samples_leaf": [1, 30]}, {"max_leaf_nodes": [2, 4, 9]}]
    parts = train_test_split(*data, train_size=151, random_state=0)
    return Job(DecisionTreeClassifier(random_state=0), grid, *parts, "accuracy")


@pytest.fixture(scope="module")
def recorded(job):
    return record(job).assign(seconds=lambda fits: 100.0 * fits["rows"])


def test_a_recorded_job_replays_the_scores_and_the_cost_of_the_grid(job, recorded):
    table = FoldTable(job, recorded)
    replayed = runs.racing_search("Grid", 0, **table.arguments())
    assert table.replay(replayed)["seconds"] == pytest.approx(9 * 5 * 12100, rel=1e-4)
    plain = GridSearchCV(job.estimator, job.grid).fit(job.X_train, job.y_train)
    for results in replayed.cv_results_["mean_test_score"], table.cv_scores:
        np.testing.assert_allclose(results, plain.cv_results_["mean_test_score"])


@pytest.mark.parametrize("name", ["Hyperband", "TPE", "FLAML"])
def test_a_live_run_has_the_winner_of_its_replay(job, recorded, name):
    live, replayed = runs.live(job, [name], 1), runs.replay(FoldTable(job, recorded), [name], 1)
    assert [run["winner"] for run in live[:2]] == [run["winner"] for run in replayed]


def test_estimates_are_compared_with_the_recorded_grid(job, recorded):
    [run] = estimates.measure(FoldTable(job, recorded), ["Hyperband"], 1)
    assert run["correlation"] > 0.5


def test_runs_are_summed_up_as_ratios_to_the_grid():
    columns = "job", "search", "seconds", "winner", "test loss"
    rows = [
        ("a", "Grid", 80, 1, 2.0),
        ("a", "Ours", 5, 0, 2.4),
        ("a", "Ours", 15, 1, 2.0),
        ("a", "On one job only", 1, 1, 2.0),
        ("b", "Grid", 6, 1, 1.0),
        ("b", "Ours", 3, 1, 0.7),
    ]
    found = [dict(zip(columns, row, strict=True)) | {"cv losses": [1.4, 1.0]} for row in rows]
    means = summary.overall(summary.by_job(found))
    assert list(means.index) == ["Grid", "Ours"]
    assert list(means.loc["Ours"]) == pytest.approx([4, 0.1, -0.1])


def test_the_headline_is_drawn_from_the_first_table_of_a_section():
    page = "## A\n\nText.\n\n| Search | Speed-up |\n|---|\n| TPE, pruned | 2.5× | −0.3% | +9.0% |"
    page += "\n\n| Another table | 7.0× | +1.0% |\n"
    assert headline.figures_under("A", page) == {"TPE, pruned": (2.5, -0.3)}
    manual = (headline.DOCS / "benchmarks.md").read_text(encoding="utf-8")
    for heading in headline.PANELS:
        assert {"Hyperband", "HyperJump", "FLAML"} <= set(headline.figures_under(heading, manual))


def test_the_demo_runs_three_searches(capsys):
    demo.compare({"n_estimators": [1, 3]})
    theirs, exact, hyperband = re.findall(r"accuracy .*", capsys.readouterr().out)
    assert theirs == exact == hyperband


def test_a_published_search_is_compared_with_scikit_learns_winner(monkeypatch):
    X, y = make_classification(200, flip_y=0.1, random_state=0)
    model, grid = DecisionTreeClassifier(random_state=0), {"max_depth": [1, 2, 3, None]}
    job = Job(model, grid, *train_test_split(X, y, random_state=0), "accuracy")
    best, deep = (
        GridSearchCV(model, each, cv=2).fit(job.X_train, job.y_train)
        for each in (grid, {"max_depth": [None]})
    )
    monkeypatch.setitem(OURS, "HyperJump", lambda *_, **__: deep)
    found = on_one_core(Published(Recipe("", 0, "accuracy", model, grid), {"cv": 2}), job)
    assert (found["fits"], found["gap"], found["Hyperband, cv"]) == (8, 0, pytest.approx(0))
    excess = (1 - deep.best_score_) / (1 - best.best_score_) - 1
    assert found["HyperJump, cv"] == pytest.approx(100 * excess) and excess > 0
