"""Mounts that only one process and its children see, and that go when they do."""

import os
import shutil
import subprocess

from tests.support.require import require

_UNSHARE = ["unshare", "--mount", *(["--map-current-user", "--keep-caps"] if os.geteuid() else [])]


def with_small_disk(directory, megabytes):
    """A prefix for a command, which finds an empty file system of this size at `directory`."""
    return _after(
        f'mount -t tmpfs -o size={megabytes}m,mode=700,uid={directory.stat().st_uid} small "$0"', directory
    )


def with_read_only(directory):
    """A prefix for a command, which cannot write under `directory`, even as root."""
    return _after('mount --bind -o ro "$0" "$0"', directory)


def seen_by(pid, path):
    return f"/proc/{pid}/root{path}"


def _after(mount, directory):
    prefix = [*_UNSHARE, "sh", "-c", f'{mount} && exec "$@"', str(directory)]
    works = shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    require(works, "needs a private mount namespace")
    return prefix
