"""imbalanced-learn, which follows scikit-learn's conventions. Nothing here imports it."""

import sys


def sampling_pipelines() -> tuple[type, ...]:
    """Its pipeline, which passes the fit on as scikit-learn's does."""
    module = sys.modules.get("imblearn.pipeline")
    return (module.Pipeline,) if module else ()
