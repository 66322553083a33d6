"""The daemon's machine: its service manager, wall clock and disk."""

import math
import os
import resource
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from soak.truth import COMMIT, Life
from support.daemon import Daemon


class Box:
    """Hold `lock` to use the process."""

    def __init__(self, folder, broker_url, tables, truth, seconds):
        self.lock = threading.RLock()
        self.tables, self._truth = tables, truth
        # The clock steps by whole multiples of a time longer than the soak, so any label gives back its steady time.
        self._step_ns = max(3600, round(2 * seconds)) * 10**9
        self._zero_ns = time.monotonic_ns()
        self._offset_ns = self._true_offset_ns = time.time_ns() - self._zero_ns
        self._offset_file = folder / "clock-offset"
        self.step_clock(0)
        launcher = [sys.executable, Path(__file__).with_name("launcher.py"), self._offset_file]
        self.daemon = Daemon(folder, broker_url, tables, journal=f'commit_interval = "{COMMIT}s"', launcher=launcher)
        self._notices = str(folder / "notify")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.daemon.kill()

    def start(self):
        """Returns once the daemon says that it is ready."""
        Path(self._notices).unlink(missing_ok=True)
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
            notices.bind(self._notices)
            notices.settimeout(60)
            self._truth.lives.append(Life(time.monotonic()))
            self.daemon.start(env=os.environ | {"NOTIFY_SOCKET": self._notices})
            while b"READY=1" not in notices.recv(4096):
                pass

    def stop(self, how):
        life, process = self._truth.lives[-1], self.daemon.process
        life.end, alive = time.monotonic(), process.poll() is None
        process.send_signal(signal.SIGKILL if how == "kill" else signal.SIGTERM)
        full = any(until == math.inf for _, until in life.full)  # then status 1 says that messages went unwritten
        obeyed = process.wait(60) in ({-signal.SIGKILL} if how == "kill" else {0, 1} if full else {0})
        life.ended_by = how if alive and obeyed else "itself"

    def revive(self):
        with self.lock:
            if self.daemon.process.poll() is not None:
                self.stop("kill")
                self.start()

    def fill_disk(self):
        """Returns what frees it again. So does a restart, as the limit belongs to the process."""
        with self.lock:
            process, hard = self.daemon.process, resource.getrlimit(resource.RLIMIT_FSIZE)[1]
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (0, hard))
            self._truth.lives[-1].full.append(spell := [time.monotonic(), math.inf])

        def free():
            with self.lock:
                if process.poll() is None:
                    spell[1] = time.monotonic()
                    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (hard, hard))

        return free

    def step_clock(self, steps):
        self._offset_ns += steps * self._step_ns
        draft = self._offset_file.with_suffix(".new")
        draft.write_text(str(self._offset_ns))
        draft.replace(self._offset_file)

    def steady(self, wall_ns):
        return ((wall_ns - self._true_offset_ns - self._zero_ns) % self._step_ns + self._zero_ns) / 1e9

    def usage(self):
        """Resident MiB, open files and threads."""
        with self.lock:
            process = Path(f"/proc/{self.daemon.process.pid}")
            pages = int((process / "statm").read_text().split()[1])
            files, threads = (len(list((process / part).iterdir())) for part in ("fd", "task"))
        return pages * resource.getpagesize() / 2**20, files, threads
