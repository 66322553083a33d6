import subprocess
import sys

# Blocks too small for a mapping of their own, freed below one that stays.
BURST = """
import threading
from planckd.daemon.runtime import memory

def pages():
    return int(open("/proc/self/statm").read().split()[1])

def burst():
    blocks = [b"x" * (10_000 + n) for n in range(2_000)]
    kept.append(b"x" * len(blocks) * 10)

kept, before = [], pages()
memory.share_one_heap()
thread = threading.Thread(target=burst)
thread.start()
thread.join()
held = pages() - before
memory.give_back()
print(held, pages() - before)
"""


def test_what_a_burst_has_freed_goes_back_to_the_system():
    held, left = map(int, subprocess.check_output([sys.executable, "-c", BURST]).split())
    assert left < held / 10
