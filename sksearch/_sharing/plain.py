"""The end of every chain: a fit that shares nothing."""

from typing import Any

from sksearch._budgets.request import TrainingRequest
from sksearch._budgets.training import train
from sksearch._interrupts import interrupts_resurface
from sksearch._sharing.fold_data import FoldData
from sksearch._sharing.rule import Fitted, Served
from sksearch._sharing.setting import Setting


def fit_plainly(settings: list[Setting], data: FoldData) -> Served:
    for setting in settings:
        model = setting.build()
        request = request_for(model, data)
        with data.isolated(model, fit=setting.fit):
            try:
                with interrupts_resurface():
                    model, _ = train(model, request, None)
                fitted = Fitted(model=model, data=data, is_fresh=True)
            except Exception as error:
                fitted = Fitted(model=None, data=data, error=error)
            del request  # its rows are not needed for scoring
            yield setting.fit, fitted


def request_for(model: Any, data: FoldData, **steps: Any) -> TrainingRequest:
    workspace = data.workspace
    return TrainingRequest(
        *data.training(model),
        seed=workspace.seed,
        in_callers_process=workspace.in_callers_process,
        scorer=workspace.inputs.scorer,
        trainer=data.fit,
        **steps,
    )
