"""How a command ends."""

import signal
import sys

#: Exit codes, as argparse and the shells use them. A signal's number is added to the last.
FAILED, REFUSED, SIGNALLED = 1, 2, 128
INTERRUPTED = SIGNALLED + signal.SIGINT


def complain(reason: str, code: int = REFUSED) -> int:
    """Say why the command ends, and return its exit code."""
    print(f"riccati-explorer: {reason}", file=sys.stderr)
    return code
