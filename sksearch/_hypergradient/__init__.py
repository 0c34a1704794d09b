"""HOAG: descent on the validation loss, along approximate hypergradients."""
