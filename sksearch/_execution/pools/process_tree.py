"""Killing a process with all that it has started.

A process group would do that too, but its members would miss the terminal's Ctrl-Z and hang-up.
"""

import os
import signal
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from sksearch._compat.joblib import kill_tree_as_loky_does
from sksearch._warning_scope import silenced, warning_scope


def kill_with_descendants(pid: int) -> None:
    if sys.platform == "linux":  # where a slim container has none of the tools that loky needs
        for each in sorted(_family_of(pid), key=lambda each: each == os.getpid()):  # itself last
            with suppress(OSError):
                os.kill(each, signal.SIGKILL)
    else:
        with warning_scope(), silenced():
            kill_tree_as_loky_does(pid)


def _family_of(pid: int) -> list[int]:
    """Parents come before their children."""
    children = defaultdict(list)
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):  # it has just ended
            _, parent, *_ = (folder / "stat").read_bytes().rpartition(b")")[2].split()
            children[int(parent)].append(int(folder.name))
    family = [pid]
    for member in family:
        family += children.pop(member, [])
    return family
