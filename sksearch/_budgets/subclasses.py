"""Whether what we have checked about a class holds for a subclass of it."""

# What a subclass may define without changing how its parent trains, predicts or pickles.
_HARMLESS = frozenset(
    """__init__ __doc__ __module__ __dict__ __weakref__ __annotations__ __abstractmethods__
    __repr__ __str__ __qualname__ __firstlineno__ __static_attributes__ __slotnames__
    __annotate_func__ __annotations_cache__ _abc_impl _parameter_constraints""".split()
)


def is_unmodified(cls: type, known: tuple[type, ...], allowed: tuple[str, ...] = ()) -> bool:
    """Whether a class is one of `known`, or a subclass that only adds to it.

    It may override the names that start with one of `allowed`.
    """
    if cls in known:
        return True
    parent = next((each for each in cls.__mro__ if each in known), None)
    if parent is None:
        return False
    added = {name for each in cls.__mro__ if each not in parent.__mro__ for name in vars(each)}
    return not any(
        (hasattr(parent, name) or name.startswith("__") and name.endswith("__"))
        and not name.startswith(allowed)
        # scikit-learn writes these into every subclass.
        and not (name.startswith("set_") and name.endswith("_request"))
        for name in added - _HARMLESS
    )
