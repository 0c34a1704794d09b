import pickle
import weakref

from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier

from sksearch import HyperbandSearchCV
from sksearch._budgets.freezing import PausedModel
from sksearch._execution.driver.paused import PausedModels
from sksearch._scratch import Scratch
from tests.helpers import assert_same_results

X, y = make_classification(200, 5, random_state=0)


def run(scoring="neg_log_loss", **options):
    options = {"resource": "n_estimators", "cv": 2, "refit": False, "random_state": 0} | options
    forest = RandomForestClassifier(9, random_state=0)
    return HyperbandSearchCV(forest, {"max_depth": range(1, 10)}, scoring=scoring, **options).fit(
        X, y
    )


def test_eliminated_models_are_released_at_once(monkeypatch):
    def noting(frozen, *args, **kwargs):
        initialise(frozen, *args, **kwargs)
        ever_paused.append(weakref.ref(frozen))

    def n_in_memory():
        return sum(len(frozen.data) > 0 for each in ever_paused if (frozen := each()))

    def scorer(forest, X, y):
        if forest.n_estimators > 1:
            held.setdefault(forest.n_estimators, n_in_memory())
        return forest.max_depth

    initialise, ever_paused, held = PausedModel.__init__, [], {}
    monkeypatch.setattr(PausedModel, "__init__", noting)
    search = run(scorer, n_brackets=1)
    assert held == {3: 3 * 2 + 1, 9: 1 * 2}  # survivors times folds, and the one just trained
    assert n_in_memory() == 0
    assert b"tree_" not in pickle.dumps(
        search.set_params(scoring=None).__dict__ | {"scorer_": None}
    )


def test_models_beyond_the_limit_spill_to_a_folder_that_is_cleaned(temp_folder, monkeypatch):
    def scorer(forest, X, y):
        n_files.append(len(list(temp_folder.glob("*/*"))))
        return forest.score(X, y)

    n_files = []
    in_memory = run(scorer, n_brackets=1)
    assert max(n_files) == 0
    monkeypatch.setenv("SKSEARCH_MEMORY_MB", "0")
    spilled = run(scorer, n_brackets=1)
    assert max(n_files) >= 17
    assert not list(temp_folder.iterdir())
    assert_same_results(spilled.cv_results_, in_memory.cv_results_)


def test_a_model_that_cannot_be_spilled_is_forgotten(temp_folder):
    paused = PausedModels(Scratch(), limit=3)
    temp_folder.rmdir()
    paused.put(0, 0, PausedModel(b"123", reached=1))
    paused.put(1, 0, PausedModel(b"456", reached=1))
    assert (paused.get(0, 0, below=3).data, paused.get(1, 0, below=3)) == (b"123", None)
