import json
from pathlib import Path

import pytest

import sksearch
from tests.execution.pools.other_process import output_of


def test_autologging_gives_one_run_with_the_winner(tmp_path):
    output = output_of(
        Path(__file__).with_name("autologged.py"), tmp_path, tmp_path / "runs.sqlite"
    )
    cases = json.loads(output.splitlines()[-1])

    names = [name for name in sksearch.__all__ if name.endswith("CV")]
    for name in [*names, "booster", "with models"]:
        case = cases[name]
        (run,) = case["runs"]
        for parameter, value in case["best_params"].items():
            assert run["params"][parameter] == run["params"][f"best_{parameter}"] == str(value)
        assert run["metrics"]["best_cv_score"] == pytest.approx(case["best_score"])
        assert run["status"] == "FINISHED"
    for name in names:
        assert cases[name]["best_params"] == cases[f"plain {name}"]["best_params"]
        assert cases[name]["models"] == cases[f"plain {name}"]["runs"] == []
    assert cases["with models"]["models"] == ["best_estimator", "model"]

    assert [run["tags"]["estimator_name"] for run in cases["pipeline"]["runs"]] == ["Pipeline"]
    assert cases["cross-validated"]["runs"] == []
    assert len(cases["twice"]["runs"]) == 1
    assert cases["twice"]["best_params"] == {"C": 3}
    assert any("MLflow could not log it" in each for each in cases["twice"]["warnings"])
    assert sorted(run["status"] for run in cases["failing"]["runs"]) == ["FAILED", "FINISHED"]
