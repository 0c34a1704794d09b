"""A pytest plugin that puts HyperbandSearchCV in the place of GridSearchCV."""

import sklearn.model_selection

from sksearch import HyperbandSearchCV

sklearn.model_selection.GridSearchCV = HyperbandSearchCV
