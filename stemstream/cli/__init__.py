"""Options in, a pipeline wired up, messages out."""

import os
import sys


def main() -> int:
    """The exit status: 0, also after a signal or a closed pipe; 2 for bad input or options; 1 otherwise."""
    try:
        from .commands import execute

        return execute(sys.argv[1:])
    except KeyboardInterrupt:
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more as it exits.
        return 0
