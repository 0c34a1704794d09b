"""A temporary folder that is made only if it is used."""

import os
import shutil
import tempfile
from multiprocessing.util import Finalize
from pathlib import Path

from sksearch._compat.joblib import configured_temp_folder, track_folder, untrack_folder

_AFTER_THE_WORKERS = -1  # in the order of things to do at exit


class Scratch:
    """One that is tracked goes even if this process is killed."""

    def __init__(self, is_tracked: bool = False) -> None:
        self._is_tracked = is_tracked
        self._folder: Path | None = None

    def path(self) -> Path:
        if self._folder is None:
            self._folder = _make_folder()
            if self._is_tracked:
                track_folder(self._folder)
            arguments = self._folder, self._is_tracked
            self._remove = Finalize(self, _remove, arguments, exitpriority=_AFTER_THE_WORKERS)
        return self._folder

    def files(self) -> list[Path]:
        return list(self._folder.iterdir()) if self._folder else []

    def close(self) -> None:
        if self._folder:
            self._remove()


def _make_folder() -> Path:
    chosen = configured_temp_folder() or os.environ.get("JOBLIB_TEMP_FOLDER")
    parent = Path(chosen or tempfile.gettempdir()).expanduser().absolute()
    try:
        if chosen:  # as joblib does
            parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="sksearch-", dir=parent))
    except OSError as error:
        raise OSError(
            f"No temporary files can be made in {str(parent)!r} ({error.strerror}). Name another "
            "folder with joblib.parallel_config(temp_folder=...) or JOBLIB_TEMP_FOLDER."
        ) from error


def _remove(folder: Path, is_tracked: bool) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():  # Windows removes no file that is open, as in a virus scanner
        Finalize(None, _remove, (folder, is_tracked), exitpriority=_AFTER_THE_WORKERS)
    elif is_tracked:
        untrack_folder(folder)
