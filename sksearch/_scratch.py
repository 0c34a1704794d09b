"""A temporary folder that is made only if it is used."""

import tempfile
from pathlib import Path


class Scratch:
    _folder: tempfile.TemporaryDirectory[str] | None = None

    def path(self) -> Path:
        if self._folder is None:
            # A worker may still have a file open, and not every file system can remove it then.
            self._folder = tempfile.TemporaryDirectory(
                prefix="sksearch-", ignore_cleanup_errors=True
            )
        return Path(self._folder.name)

    def files(self) -> list[Path]:
        return list(self.path().iterdir()) if self._folder else []

    def close(self) -> None:
        if self._folder:
            self._folder.cleanup()
