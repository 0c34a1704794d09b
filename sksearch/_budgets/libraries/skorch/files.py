"""The files of `Checkpoint` callbacks, which no fit may find from another."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock
from skorch.callbacks import Checkpoint, LoadInitState, TrainEndCheckpoint

from sksearch._budgets.libraries.skorch.user_code import mentions
from sksearch._compat import only_reads_predictions

_SAVERS = Checkpoint, TrainEndCheckpoint
_LOADING = {"load", "load_params", "load_file", "load_model", "from_file", "safe_open"}


def redirect(net: Any, folder: Any, contents: dict[str, bytes]) -> None:
    """Point the callbacks of an initialised net at a `Scratch`, filled with `contents`."""
    callbacks = [callback for _, callback in net.callbacks_]
    savers = [each for each in callbacks if isinstance(each, _SAVERS)]
    for loader in (each for each in callbacks if isinstance(each, LoadInitState)):
        # Cloning parted it from its saver, whose files an earlier refit may have written.
        same = (saver for saver in savers if _patterns(saver) == _patterns(loader.checkpoint))
        loader.checkpoint = next(same, loader.checkpoint)
    for number, saver in enumerate(savers):
        saver = getattr(saver, "checkpoint_", saver)
        saver.dirname, saver.fn_prefix = str(folder.path()), f"{number}_"
        for name, target in _targets(vars(saver)).items():
            setattr(saver, name, Path(target).name)
    for name, content in contents.items():
        (folder.path() / name).write_bytes(content)


def are_read(net: Any, scorer: Any) -> bool:
    """Whether the user's own code may load what the net saves, and so must find it in place."""
    saved = [Path(pattern).name for pattern in _saved_by(net)]
    if not saved:
        return False
    others = [
        getattr(c, "monitor", None) if isinstance(c, _SAVERS) else c for c in callbacks_of(net)
    ]
    others = [each for each in others if not isinstance(each, LoadInitState)]
    names, texts = mentions(
        [type(net), None if only_reads_predictions(scorer) else scorer, *others]
    )
    return bool(names & _LOADING) or any(Path(text).name in saved for text in texts)


@contextmanager
def borrowed(net: Any) -> Iterator[None]:
    """Let one fit at a time write the user's files, and put back what was there."""
    patterns = _saved_by(net)
    if not patterns:
        yield
        return
    folders = repr(sorted({pattern.parent for pattern in patterns}))
    name = f"sksearch-{hashlib.sha256(folders.encode()).hexdigest()[:16]}.lock"
    with FileLock(Path(tempfile.gettempdir()) / name, is_singleton=True):
        before = {file: file.read_bytes() for file in _existing(patterns)}
        try:
            yield
        finally:
            for file in _existing(patterns) - before.keys():
                file.unlink()
            for file, content in before.items():
                if not file.exists() or file.read_bytes() != content:
                    file.write_bytes(content)


def _existing(patterns: list[Path]) -> set[Path]:
    """A name may hold a field, such as the epoch. Only files of that very form count."""
    found = set()
    for pattern in (each for each in patterns if each.parent.is_dir()):
        form = r"[-+.\w]+".join(map(re.escape, re.split(r"\{.*?\}", pattern.name)))
        found |= {f for f in pattern.parent.iterdir() if re.fullmatch(form, f.name) and f.is_file()}
    return found


def callbacks_of(net: Any, with_their_values: bool = True) -> list[Any]:
    """Of a net that is not yet initialised."""
    listed = [] if net.callbacks in (None, "disable") else list(net.callbacks)
    replaced = [
        v for k, v in net.get_params_for("callbacks").items() if with_their_values or "__" not in k
    ]
    every = [*net.get_default_callbacks(), *listed, *replaced]
    return [each[1] if isinstance(each, tuple) and len(each) == 2 else each for each in every]


def _saved_by(net: Any) -> list[Path]:
    """Where the callbacks of a net that is not yet initialised will write."""
    changes = {key.split("__")[-1]: value for key, value in net.get_params_for("callbacks").items()}
    savers = [each() if each in _SAVERS else each for each in callbacks_of(net) if _is_saver(each)]
    paths = (path for each in savers for path in _patterns(each) + _patterns(each, changes))
    return list(dict.fromkeys(paths))


def _is_saver(value: Any) -> bool:
    return isinstance(value, _SAVERS) or any(value is cls for cls in _SAVERS)


def _patterns(saver: Any, changes: dict[str, Any] | None = None) -> list[Path]:
    settings = vars(saver) | (changes or {})
    folder, prefix = Path(settings["dirname"] or ""), settings["fn_prefix"]
    return [
        (folder / (prefix + target) if isinstance(target, str) else target).absolute()
        for target in _targets(settings).values()
    ]


def _targets(settings: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in settings.items() if k.startswith("f_") and isinstance(v, str | Path)}
