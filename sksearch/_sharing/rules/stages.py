"""One pass through a gradient boosting's trees gives the predictions of all its counts."""

import copy
from dataclasses import replace
from functools import partial
from typing import Any

from sksearch._compat.trees import raw_predictions, stages_of, with_raw_predictions
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, Side
from sksearch._sharing.known_models import BOOSTING, HISTOGRAM_BOOSTING
from sksearch._sharing.predictions import Predictions, Sides
from sksearch._sharing.rule import Rest, Rule, Served, grouped
from sksearch._sharing.setting import Setting

# By side, the model that was asked last and the sum of its trees.
_Sums = dict[Side, tuple[Any, Any]]


class Stages(Rule):
    def key(self, setting: Setting) -> Setting | None:
        is_known = setting.is_known_among((*BOOSTING, *HISTOGRAM_BOOSTING))
        return setting if is_known and not setting.needs_model else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        for unit in (each for each in grouped(settings, rest.unit_of) if len(each) > 1):
            sums: _Sums = {}
            for fit, fitted in sorted(rest.serve(unit, data), key=lambda pair: pair[1].weight):
                if not fitted.error:
                    outputs = partial(_outputs, fitted.model, fitted.data, sums)
                    fitted = replace(
                        fitted, model=Predictions(fitted.model, outputs), data=Sides(data)
                    )
                yield fit, fitted

    def example(self, setting: Setting) -> Example:
        count = "n_estimators" if type(setting.base) in BOOSTING else "max_iter"
        return Example.of(setting, {count: [2, 4]}, min_samples_leaf=3)


def _outputs(model: Any, data: FoldData, sums: _Sums, method: str, side: Side) -> Any:
    def raw(X: Any) -> Any:
        earlier, start = sums.get(side, (None, None))
        done = 0 if earlier is None else len(stages_of(earlier))
        goes_on = 0 < done <= len(stages_of(model)) and (
            stages_of(model)[done - 1][0] is stages_of(earlier)[-1][0]
        )
        sums[side] = model, raw_predictions(model, X, *((done, start) if goes_on else (0, None)))
        return copy.copy(sums[side][1])

    return getattr(with_raw_predictions(model, raw), method)(data.features(side, model))
