"""Runs every fault at random against the real daemon, and exits 1 if a promise was broken."""

import argparse
import random
import shutil
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from soak import accounts, report, schedule
from soak.faults import LANES
from soak.rig import Rig
from support.waiting import wait_for

# Of the soak, from the last possible restart until growth counts. A process grows a little at its first flood, query
# and backlog.
WARM_UP = 0.15


def torment(rig, seed, seconds):
    """Returns when the warm-up ended, and the most that was used during it: a fault may have closed a port's files."""
    zero, cancelled, usages = time.monotonic(), threading.Event(), []
    last_restart = zero + seconds * schedule.RESTARTS_UNTIL
    warm = last_restart + seconds * WARM_UP

    def record(target, fault, lasting):
        print(f"{time.monotonic():.1f} {target}: {fault}{f' for {lasting:.1f} s' if lasting else ''}\n", end="")

    with ThreadPoolExecutor(len(LANES)) as pool:
        try:
            lanes = [pool.submit(schedule.play, rig, lane, seed, seconds, zero, cancelled, record) for lane in LANES]
            while not usages or not all(lane.done() for lane in lanes):
                time.sleep(0.5)
                rig.bench.check()
                rig.box.revive()
                for lane in lanes:
                    if lane.done():
                        lane.result()  # a fault that couldn't be made ends the soak
                if last_restart < time.monotonic() and (time.monotonic() < warm or not usages):
                    usages.append(rig.box.usage())
            for lane in lanes:
                lane.result()
        finally:
            cancelled.set()
    return warm, tuple(map(max, zip(*usages, strict=True)))


def unwell(rig):
    """What isn't back to normal."""
    backlogs = rig.latest("status").get("backlogs", {"status": sys.maxsize})
    return [
        *(name for name in rig.bench.devices if rig.latest(f"instrument/{name}/reading").get("faults") != {}),
        *(name for name in rig.sources if rig.latest(f"source/{name}/verdict").get("verdict") != "pass"),
        *(f"backlog of {name}" for name, waiting in backlogs.items() if waiting > 60),  # two commits' worth
    ]


def recover(rig):
    rig.forget_latest()
    deadline = time.monotonic() + 60
    while (troubles := unwell(rig)) and time.monotonic() < deadline:
        time.sleep(0.5)
    return troubles


def soak(folder, seed, seconds):
    with Rig() as rig:
        rig.assemble(folder, seed, seconds)
        if troubles := recover(rig):  # so each source has its baseline before any fault
            sys.exit(f"Unwell before the first fault: {troubles}")
        since, first = torment(rig, seed, seconds)
        troubles = recover(rig)
        rig.box.revive()
        watched, last = time.monotonic() - since, rig.box.usage()
        rig.box.stop("term")
        wait_for(lambda: rig.latest("status").get("state") == "offline", what="the daemon's last message")
        account = accounts.settle(rig.truth, rig.journal(), rig.heard(), rig.points(), rig.boxes())
        written = [f"{name}: {write}" for name, device in rig.bench.devices.items() for write in device.writes]
    others = {"written": written, "not recovered after 60 s": troubles, "grew": report.growth(first, last)}
    account.broken |= {promise: cases for promise, cases in others.items() if cases}
    print(f"\nSeed {seed}, {seconds / 60:g} min, {len(rig.truth.lives) - 1} restarts\n")
    print(report.table(account, first, last, watched))
    return not account.broken


def main():
    parser = argparse.ArgumentParser(prog="make soak ARGS=", description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    options = parser.parse_args()
    if not 1 <= options.minutes <= 600:
        parser.error("--minutes must be from 1 to 600")
    sys.stdout.reconfigure(line_buffering=True)
    folder = Path(tempfile.mkdtemp(prefix="planckd-soak-"))
    print(f"Seed {options.seed}. The log and journal are in {folder}, which is kept only on failure.")
    if not soak(folder, options.seed, options.minutes * 60):
        sys.exit(1)
    shutil.rmtree(folder)
    print("\nEvery promise was kept.")


if __name__ == "__main__":
    main()
