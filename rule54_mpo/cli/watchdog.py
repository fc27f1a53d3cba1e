"""A small process that answers Ctrl-C while the command cannot. `signals.py` runs it as a script.

Python handles a signal only between two calls of a library, and one call of LAPACK can take
minutes. A thread would not do, since several of SciPy's routines hold up all other threads.

Standard input brings one byte for each signal that the command receives, and ends when it does.
"""

import os
import signal
import sys
import time

# Wrappers such as `timeout` deliver one signal twice, and a key can bounce.
_SAME_PRESS_SECONDS = 0.3
# A thread that is free to run answers within milliseconds, even on a busy machine.
_ANSWER_SECONDS = 1.0


def watch(command_id: int, acknowledgement: str) -> None:
    """Acknowledge the first Ctrl-C. At the second, ask the command to stop, and then make it."""
    if not _await_ctrl_c():
        return
    print(acknowledgement, file=sys.stderr, flush=True)
    acknowledged = time.monotonic()
    while _await_ctrl_c():
        if time.monotonic() > acknowledged + _SAME_PRESS_SECONDS:
            print("stop", flush=True)
            time.sleep(_ANSWER_SECONDS)  # The command answers by ending this process.
            if os.getppid() == command_id:
                os.kill(command_id, signal.SIGKILL)
            return


def _await_ctrl_c() -> bool:
    """False if the command ends first."""
    return bytes([signal.SIGINT]) in iter(lambda: os.read(sys.stdin.fileno(), 1), b"")


if __name__ == "__main__":
    watch(int(sys.argv[1]), sys.argv[2])
