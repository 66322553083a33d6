import pytest

from support.evidence import differences
from support.noisy_bench import SURVEY, TABLES, NoisyBench


@pytest.mark.slow
def test_a_run_outlasts_a_ledger_that_is_put_back_without_a_restart(tmp_path, monkeypatch):
    def restart():
        bench.crash()
        bench.boot()
        bench.step()

    bench = NoisyBench(tmp_path, monkeypatch, TABLES)
    try:
        bench.run(SURVEY)
        bench.run(SURVEY)
        ledger = bench.folder / "data/ledger.jsonl"
        whole = ledger.read_bytes()
        ledger.write_bytes(whole.splitlines(keepends=True)[0])
        restart()
        ledger.write_bytes(whole)
        bench.begin(SURVEY)
        with pytest.raises(AssertionError):
            bench.finish()
        ended = bench.all("procedure")[-1]
        assert (ended["reason"], "restart planckd" in ended["message"], ledger.read_bytes()) == ("storage", True, whole)
        restart()
        assert bench.command("procedure-resume", run_id=ended["run_id"])["ok"]
        bench.until(lambda: bench.progress["reason"] != "storage")
        assert differences(bench.finish()) == []
        assert ledger.read_bytes().startswith(whole)
    finally:
        bench.crash()
