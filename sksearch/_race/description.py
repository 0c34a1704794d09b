"""A plan in numbers, and in a sentence on why it is so."""

import math

from sklearn.utils import Bunch

from sksearch._policy.protocol import Plan
from sksearch._race.problem import Problem


def describe(problem: Problem, plan: Plan) -> Bunch:
    brackets, n_folds = plan.brackets, problem.ledger.n_splits
    full = problem.resource.maximum or max(bracket.levels[-1] for bracket in brackets)
    n_evaluations = sum(bracket.evaluations() for bracket in brackets)
    return Bunch(
        resource=problem.resource.name,
        brackets=[
            Bunch(
                n_candidates=[*b.sizes],
                n_resources=[*b.levels],
                n_folds=round(b.fold_fraction * n_folds),
            )
            for b in brackets
        ],
        n_fits=math.inf if plan.repeats else round(n_evaluations * n_folds),
        cost=plan.resources() * n_folds / full,
        reason=_reason(problem, plan),
    )


def _reason(problem: Problem, plan: Plan) -> str:
    if plan.is_exhaustive:
        what = "Every setting gets every fold at the full budget, as in GridSearchCV"
    else:
        what = f"{_budget(problem, plan)}, and {_folds(problem)}"
    why, advice = _cause_and_advice(problem)
    return f"{what}{why and f', because {why}'}; {advice}."


def _budget(problem: Problem, plan: Plan) -> str:
    resource = problem.resource
    lowest = min(bracket.levels[0] for bracket in plan.brackets)
    if lowest == resource.maximum:
        return "Every fit has the full budget, since a smaller one would save or say too little"
    if problem.is_resource_named:
        cause = "as resource asks"
    elif resource.is_rows:
        cause = "since no count of trees or epochs can serve as the budget"
    else:
        cause = f"since the model is trained by adding {resource.unit}"
    amount = f"{lowest} rows" if resource.is_rows else f"{resource.name}={lowest}"
    return f"Candidates start at {amount}, {cause}"


def _folds(problem: Problem) -> str:
    folds = problem.ledger.folds
    if folds.is_raced or folds.below_full != folds.all:
        return "only the promising ones get every fold"
    return "each evaluation has every fold"


def _cause_and_advice(problem: Problem) -> tuple[str, str]:
    folds = problem.ledger.folds
    is_published = problem.options.n_brackets != "auto"
    change = 'n_brackets="auto" with racing=True' if is_published else "racing=True"
    race = f"{change} would drop weak settings after fewer folds"
    if folds.n_folds == 1:
        return "there is only one split", "a smaller n_iter would save more"
    if folds.is_raced or folds.below_full != folds.all:
        return "", "a small n_iter or max_time would save more, at the risk of a worse model"
    if problem.racing.is_forbidden:
        return "racing is False", race
    if is_published:
        return "n_brackets asks for the published algorithm", race
    if problem.racing.on_enough_data:
        return f"a fold has only {problem.n_train} training rows", race
    return f"the grid has only {problem.candidates.space.size:.0f} points", race
