"""When each fault comes. A seed fixes the plan; the machine's timing still varies from run to run."""

import random
import time

RESTARTS_UNTIL = 0.4  # of the soak. The rest is one process, whose memory can be watched


def plan(lane, seed, seconds):
    """(start, end, fault), dealt from a shuffled pack so that every kind comes before any comes again."""
    dice, at, pack = random.Random(f"{seed}/{lane.target}"), 0.0, []
    horizon = seconds * (RESTARTS_UNTIL if lane.target == "daemon" else 1)
    while (start := at + dice.uniform(*lane.calm)) + lane.lasting[0] < horizon:
        pack = pack or dice.sample(lane.faults, len(lane.faults))
        at = min(start + dice.uniform(*lane.lasting), horizon)
        yield start, at, pack.pop()


def play(rig, lane, seed, seconds, zero, cancelled, record):
    dice = random.Random(f"{seed}/{lane.target}/details")
    for start, end, fault in plan(lane, seed, seconds):
        if cancelled.wait(zero + start - time.monotonic()):
            return
        record(lane.target, fault.__name__, end - start)
        if undo := fault(rig, lane.target, dice):
            cancelled.wait(end - start)
            undo()
