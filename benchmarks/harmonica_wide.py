"""Harmonica on 18 options of LightGBM, of which four cannot change the model.

python -m benchmarks.harmonica_wide --data DIR
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor

from benchmarks.equal_time import main
from benchmarks.jobs import Job, split

PENALTIES = [0, 1, 30, 1000]
SHARES = [0.1, 0.4, 0.7, 1.0]
SPACE = {
    "learning_rate": np.geomspace(0.005, 0.8, 8).tolist(),
    "num_leaves": [2, 4, 8, 16, 32, 48, 64, 96],
    "max_depth": [2, 4, 8, 16],
    "min_child_samples": [2, 5, 10, 20, 40, 80, 160, 320],
    "subsample": [0.2, 0.5, 0.8, 1.0],
    **dict.fromkeys(["colsample_bytree", "feature_fraction_bynode"], SHARES),
    **dict.fromkeys(["reg_alpha", "reg_lambda", "min_split_gain", "path_smooth"], PENALTIES),
    "max_bin": [7, 31, 63, 255],
    "extra_trees": [False, True],
    "objective": ["regression", "regression_l1"],
    "importance_type": ["split", "gain"],
    **dict.fromkeys(["cat_l2", "cat_smooth"], [1, 3, 10, 30]),
    "drop_rate": [0.1, 0.3],
}


def wide(name: str, data_dir: Path | None) -> Job:
    model = LGBMRegressor(n_estimators=108, subsample_freq=1, n_jobs=1, random_state=0, verbose=-1)
    job = Job(model, SPACE, scoring="neg_mean_squared_error", **split(name, data_dir, 2500))
    job.X_train, job.X_test = pd.get_dummies(job.X_train).align(
        pd.get_dummies(job.X_test), join="left", axis=1, fill_value=False
    )
    return job


if __name__ == "__main__":
    main({name: partial(wide, name) for name in ("cpu_act", "diamonds")}, 3, __doc__)
