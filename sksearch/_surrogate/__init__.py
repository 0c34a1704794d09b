"""The model of score by setting, budget and fold."""
