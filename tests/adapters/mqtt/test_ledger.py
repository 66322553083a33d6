from itertools import chain, pairwise

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from planckd.adapters.mqtt.ledger import Ledger


def owed(ledger, head):
    return list(chain.from_iterable(ledger.owed(head)))


def test_outages_with_nothing_delivered_between_them_are_one_gap():
    ledger = Ledger(live=3)
    for last in (3, 5, 9, 7):
        ledger.miss(last)
    assert ledger == Ledger(9, [(3, 9)])
    ledger.filled(6)
    assert owed(ledger, 11) == [7, 8, 9, 10, 11]


def test_the_stored_form():
    assert owed(msgspec.json.decode(b'{"live":9,"gaps":[[1,3],[6,7]]}', type=Ledger), 10) == [2, 3, 7, 10]


@given(st.lists(st.tuples(st.sampled_from(["deliver", "miss", "fill", "restart"]), st.integers(0, 9)), max_size=80))
def test_exactly_what_was_never_acknowledged_is_owed(steps):
    ledger, head, missing = Ledger(), 0, []
    for step, count in steps:
        if step == "deliver":
            ledger.live = head = head + count
        elif step == "miss":
            missing += range(head + 1, head + count + 1)
            ledger.miss(head := head + count)
        elif step == "fill" and missing[:count]:
            ledger.filled(missing[:count][-1])
            del missing[:count]
        elif step == "restart":
            ledger = msgspec.json.decode(msgspec.json.encode(ledger), type=Ledger)
        assert owed(ledger, head) == missing
        assert bool(ledger.gaps) == bool(missing)


@given(st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5)), min_size=1, max_size=9))
def test_a_flapping_link_keeps_the_list_short_and_forgets_nothing(pattern):
    ledger, missing = Ledger(), set()
    for delivered, missed in (pattern * 150)[:150]:
        ledger.live += delivered
        missing.update(range(ledger.live + 1, ledger.live + missed + 1))
        ledger.miss(ledger.live + missed)
    assert len(ledger.gaps) == 100
    assert all(a[1] < b[0] for a, b in pairwise(ledger.gaps))
    assert missing <= set(owed(ledger, ledger.live))
