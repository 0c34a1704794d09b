"""How one model is trained to a budget, paused and continued."""
