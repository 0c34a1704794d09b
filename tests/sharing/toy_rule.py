"""All that a new rule takes, but for its line in `RULES`."""

import copy

from sklearn.base import BaseEstimator, RegressorMixin

from sksearch._sharing.rule import Fitted, Rule
from tests.helpers import FITS


class ShiftedMean(RegressorMixin, BaseEstimator):
    def __init__(self, power=1, shift=0.0):
        self.power = power
        self.shift = shift

    def fit(self, X, y):
        FITS.append(self.power)
        self.mean_ = (y**self.power).mean()
        return self

    def predict(self, X):
        return [self.mean_ + self.shift] * len(X)


class Shifts(Rule):
    """The shift is added after the fit, so one fit serves all shifts."""

    def key(self, setting):
        return setting.ignoring(["shift"]) if type(setting.base) is ShiftedMean else None

    def serve(self, settings, data, rest):
        for group in self.groups(settings):
            for _, fitted in rest.serve(group[:1], data):
                for setting in group:
                    model = copy.copy(fitted.model).set_params(shift=setting.model.shift)
                    yield setting.fit, Fitted(model=model, data=data, training=fitted.training)
