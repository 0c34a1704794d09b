"""scikit-learn's perceptrons take each batch without asking again what kind of table it is from."""

from typing import Any

from sklearn.neural_network import MLPClassifier, MLPRegressor

from sksearch._compat.checks import fit_perceptron
from sksearch._sharing.example import Example
from sksearch._sharing.fold_data import FoldData, PassedOn
from sksearch._sharing.rule import Rest, Rule, Served
from sksearch._sharing.setting import Setting

_PERCEPTRONS = MLPClassifier, MLPRegressor


class Minibatches(Rule):
    def key(self, setting: Setting) -> Setting | None:
        return setting if type(setting.base) in _PERCEPTRONS else None

    def serve(self, settings: list[Setting], data: FoldData, rest: Rest) -> Served:
        yield from rest.serve(settings, _Unchecked(data))

    def example(self, setting: Setting) -> Example:
        model = type(setting.base)(
            hidden_layer_sizes=(3,), batch_size=16, max_iter=2, random_state=0
        )
        return Example(model, {})


class _Unchecked(PassedOn):
    def fit(self, model: Any, /, *data: Any, **params: Any) -> None:
        fit_perceptron(model, *data, **params)
