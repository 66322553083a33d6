"""Cleans up after a demo that was killed outright. Run as a script, leading the process group of its children."""

import os
import shutil
import signal
import sys
import time

if __name__ == "__main__":
    group = os.getpid()
    sys.stdin.buffer.read()  # returns when the demo, which holds the pipe's other end, is gone
    if os.fork():
        os.wait()
    else:
        os.setpgid(0, 0)  # step out of the group before ending it
        os.killpg(group, signal.SIGKILL)
        for _ in range(3):  # a dying process may still create a file
            shutil.rmtree(sys.argv[1], ignore_errors=True)
            time.sleep(0.1)
