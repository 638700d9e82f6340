"""The command line, as a script, with what Windows lacks taken away and what it forbids refused.

The libraries keep their POSIX ways, since on Windows they have others.
"""

import builtins
import errno
import os
import re
import select
import signal
import socket
import sys
import traceback
import warnings
from contextlib import suppress
from pathlib import Path

OURS = r"(hil|instruments|relay_under_test|procedures)(\.|$)"
POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
POSIX_NAMES = {
    os: "fork forkpty killpg setsid getpgid geteuid fdatasync posix_fallocate sched_getaffinity "
    "O_DIRECTORY O_NONBLOCK O_NOFOLLOW O_SYNC mkfifo nice pread pwrite statvfs sysconf uname getloadavg",
    signal: "SIGHUP SIGQUIT SIGTSTP SIGKILL SIGALRM SIGPIPE SIGUSR1 SIGCHLD alarm setitimer pthread_sigmask",
    select: "poll epoll",
    socket: "AF_UNIX MSG_DONTWAIT SO_REUSEPORT",
}
ILLEGAL = re.compile(r'[<>:"|?*\\\x00-\x1f]|[^.][. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class Without:
    """A module that lacks some names."""

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name in POSIX_NAMES[self._module].split():
            raise AttributeError(f"module '{self._module.__name__}' has no attribute '{name}' on Windows")
        return getattr(self._module, name)


def restricted_import(name, globals=None, locals=None, fromlist=(), level=0, real=builtins.__import__):
    ours = re.match(OURS, (globals or {}).get("__name__", ""))
    if ours and name in POSIX_MODULES:
        raise ModuleNotFoundError(f"No module named '{name}' on Windows")
    module = real(name, globals, locals, fromlist, level)
    return Without(module) if ours and module in POSIX_NAMES else module


def is_open(path):
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(OSError):
            if descriptor.readlink() == path:
                return True
    return False


def inside_filelock():
    return any(frame.f_globals["__name__"].startswith("filelock") for frame, _ in traceback.walk_stack(None))


def refuse(event, arguments, here=Path.cwd()):  # noqa: B008
    if event == "os.fork":
        raise OSError("Windows cannot fork")
    if event not in ("open", "os.mkdir", "os.rename", "os.remove"):
        return
    for name in arguments[: 2 if event == "os.rename" else 1]:
        if isinstance(name, int) or not (path := here / os.fsdecode(name)).is_relative_to(here):
            continue
        if any(ILLEGAL.search(part) for part in path.relative_to(here).parts):
            raise OSError(errno.EINVAL, "Windows allows no such name", str(path))
        if event == "open" and path.is_dir():
            raise PermissionError(errno.EACCES, "Windows cannot open a folder", str(path))
        if event in ("os.rename", "os.remove") and is_open(path) and not inside_filelock():
            raise PermissionError(errno.EACCES, "Windows cannot move or delete an open file", str(path))


if __name__ == "__main__":
    warnings.filterwarnings("error", category=EncodingWarning, module=OURS)
    builtins.__import__ = restricted_import
    sys.addaudithook(refuse)
    from hil.cli import main

    main()
