"""Telling a local disk from one that other machines may share."""

import ctypes
import os
import re
import subprocess
import sys
from pathlib import Path

_LOCAL_ON_LINUX = frozenset(
    "bcachefs btrfs ecryptfs exfat ext2 ext3 ext4 f2fs jfs ntfs3 overlay ramfs reiserfs rootfs "
    "tmpfs vfat xfs zfs".split()
)
_LOCAL_ON_WINDOWS = 2, 3, 6  # DRIVE_REMOVABLE, DRIVE_FIXED, DRIVE_RAMDISK


def is_on_a_local_disk(path: Path) -> bool:
    """False where that cannot be told."""
    try:
        path = path.resolve()
        if sys.platform == "win32":
            return ctypes.windll.kernel32.GetDriveTypeW(path.anchor) in _LOCAL_ON_WINDOWS
        if sys.platform == "linux":
            return _is_local_on_linux(path, os.fsdecode(Path("/proc/mounts").read_bytes()))
        return _is_local_on_bsd(path, os.fsdecode(subprocess.check_output("/sbin/mount")))
    except (OSError, subprocess.SubprocessError):
        return False


def _is_local_on_linux(path: Path, mounts: str) -> bool:
    kinds = {}
    for place, kind in re.findall(r"^\S* (\S+) (\S+)", mounts, re.MULTILINE | re.ASCII):
        kinds[Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), place))] = kind
    nearest = next((kinds[each] for each in [path, *path.parents] if each in kinds), None)
    return nearest in _LOCAL_ON_LINUX


def _is_local_on_bsd(path: Path, mounts: str) -> bool:
    """By device, since macOS lists a mount under another path than the one that users see."""
    device = path.parent.stat().st_dev
    places = re.findall(r" on (/.*) \(.*, local[,)]", mounts)
    return any(os.path.isdir(place) and os.stat(place).st_dev == device for place in places)
