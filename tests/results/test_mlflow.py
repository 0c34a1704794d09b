import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import sksearch

ROOT = Path(__file__).parents[2]


def test_autologging_gives_one_run_with_the_winner(tmp_path):
    environment = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "tests.results.autologged", tmp_path / "runs.sqlite"]
    output = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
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
