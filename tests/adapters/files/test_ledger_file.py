import os

import pytest

from planckd.adapters.files.ledger import Entry, Ledger
from planckd.core.errors import OperationError


def enter(ledger, *counts):
    for count in counts:
        ledger.append(Entry(version=1, event="sealed", time="t", run_id=f"20260309-{count:03}", revision=1))


@pytest.mark.parametrize(("known", "restored"), [(0, 1), (0, 3), (1, 3), (3, 1), (3, 0)])
def test_a_ledger_that_is_restored_under_the_daemon_is_not_written_over(tmp_path, known, restored):
    enter(ledger := Ledger(tmp_path), 1, 2, 3)
    lines = ledger.path.read_bytes().splitlines(keepends=True)
    ledger.path.write_bytes(b"".join(lines[:known]))
    ledger = Ledger(tmp_path)
    ledger.path.write_bytes(backup := b"".join(lines[:restored]))
    with pytest.raises(OperationError, match="restart planckd"):
        enter(ledger, 4)
    assert ledger.path.read_bytes() == backup


@pytest.mark.parametrize("ending", [b"\n", b"", b'\n{"hash":"12'])
def test_what_a_power_cut_or_a_failed_write_left_is_written_over(tmp_path, monkeypatch, ending):
    def fail(_):
        raise OSError(5, "Input/output error")

    enter(ledger := Ledger(tmp_path), 1)
    ledger.path.write_bytes(ledger.path.read_bytes().rstrip() + ending)
    ledger = Ledger(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fail)
        with pytest.raises(OperationError, match="can't be written"):
            enter(ledger, 2)
    enter(ledger, 3, 4)
    for each in ledger, Ledger(tmp_path):
        assert [each.entry(run, 1).run_id[-1] for run in each.runs()] == ["1", "3", "4"]
        assert (each.broken, each.head) == ([], ledger.head)
