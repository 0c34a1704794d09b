"""
Logistic regression, by gradient
================================

HOAG tunes the penalty with no grid.
"""

from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sksearch import HOAGRegularizationCV

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)
search = HOAGRegularizationCV(make_pipeline(StandardScaler(), LogisticRegression()))
search.fit(X_train, y_train)

results = search.cv_results_
print("      C   log loss   hypergradient")
for step in results["iter"]:
    C, loss = results["param_logisticregression__C"][step], results["validation_loss"][step]
    print(f"{C:7.3f} {loss:10.4f} {results['hypergradient_norm'][step]:15.5f}")

print(f"Test accuracy {search.score(X_test, y_test):.3f}")
print(f"Test log loss {log_loss(y_test, search.predict_proba(X_test)):.3f}")
