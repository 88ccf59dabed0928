"""A lock that the operating system releases when its process ends, however it ends."""

import errno
import sys
from io import FileIO

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl


def try_lock(file: FileIO) -> bool | None:
    """Lock a file until it is closed. False if someone else holds it, and None if its file system has no locks."""
    try:
        if sys.platform == "win32":
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True
