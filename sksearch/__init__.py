"""Drop-in replacements for GridSearchCV that find as good a model in less time."""

__version__ = "0.1.0"

__all__: list[str] = []
