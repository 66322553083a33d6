"""Safe means seen to be safe: real drivers and simulated instruments on a stepped clock."""

import shutil
from concurrent.futures import Future
from pathlib import Path

import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.files.runs import RunStore
from planckd.core.specimen import Specimen
from support.stepped_wires import CONTROL, EUROTHERM, MANUAL, SAFE, TABLES, WiredBench

pytestmark = pytest.mark.slow

SECOND = '[instruments.bb2]\ndriver = "fluke-418x"\nport = "/dev/bb2"\n'
BENCH = WiredBench


def heat(bench, keys=""):
    run_id = bench.begin(f"ask = true\n{keys}")
    bench.until(state="waiting")
    assert bench.source.setpoint == 50
    return run_id


def swap(bench):
    other = sim.Fluke418x(bench.new_source(), serial="B2")
    bench.ports |= {"bb": other, "bb2": bench.ports["bb"]}
    return other


def alert(bench):
    return (bench.all("alert/not-safe/main") or [{"active": False}])[-1]


def restart(bench, tables=None):
    bench.crash()
    bench.boot(tables)
    bench.step(12)


@pytest.mark.parametrize("tables", [TABLES + SECOND])
@pytest.mark.parametrize("damaged", [False, True])
def test_after_two_sources_change_ports_the_stranger_is_not_written_to(bench, damaged):
    run_id = heat(bench)
    other = swap(bench)
    if damaged:
        (bench.folder / f"data/runs/{run_id}.json").write_text("{")
    restart(bench)
    assert (other.writes, bench.source.setpoint, alert(bench)["active"]) == ([], 50, True)
    assert "answers in place of FLUKE,4180,A1" in alert(bench)["message"]
    assert not any(each["safe"] for each in bench.all("procedure"))
    bench.ports["bb"] = bench.ports["bb2"]
    bench.ports["bb2"] = other
    bench.step(4)
    assert (other.writes, bench.source.setpoint, alert(bench)["active"]) == ([], SAFE, False)


@pytest.mark.parametrize("tables", [TABLES + SECOND + CONTROL])
def test_the_heated_controller_is_followed_to_a_port_that_planckd_may_write_to(bench):
    heat(bench)
    other = swap(bench)
    restart(bench)
    assert (other.writes, bench.source.setpoint, alert(bench)["active"]) == ([], SAFE, False)


def test_a_run_that_release_0_1_0_left_open_goes_by_the_identity_in_its_state(bench):
    run_id = heat(bench)
    store = RunStore(bench.folder / "data")
    state = store.load(run_id)
    state.specimens, state.settings, state.held = {}, {}, []
    store.save(state)
    (bench.folder / f"data/runs/{run_id}.open").write_text("main")
    other = swap(bench)
    restart(bench)
    assert (other.writes, alert(bench)["active"]) == ([], True)


@pytest.mark.parametrize("command", ["answer", "abort"])
def test_an_exchange_that_no_poll_has_shown_is_caught_at_the_write(bench, command):
    heat(bench)
    other = swap(bench)
    other.source.setpoint = 50
    other.sensor.source = bench.source
    bench.command(command, **{"value": 50} if command == "answer" else {})
    assert (bench.until(state="aborted")["safe"], other.writes) == (False, [])


def test_a_named_operator_clears_the_alert_for_good(bench):
    heat(bench)
    assert "there are: none" in bench.command("confirm-safe", operator="op")["error"]
    other = swap(bench)
    restart(bench)
    assert "operator" in bench.command("confirm-safe", source="main", operator=" ")["error"]
    assert bench.command("confirm-safe", operator="op")["source"] == "main"
    assert (alert(bench)["active"], alert(bench)["message"]) == (False, "op has confirmed that source main is safe.")
    assert any(each.get("request", {}).get("command") == "confirm-safe" for each in bench.all("audit"))
    restart(bench)
    bench.command("answer")
    bench.step(12)
    assert (bench.progress["state"], bench.progress["safe"], alert(bench)["active"]) == ("aborted", False, False)
    assert other.writes == []
    assert bench.command("setpoint", value=60)["ok"]


@pytest.mark.parametrize("tables", [EUROTHERM])
def test_a_controller_with_no_serial_goes_by_its_port_address_and_model(bench):
    heat(bench)
    restart(bench)
    assert (bench.source.setpoint, alert(bench)["active"]) == (SAFE, False)
    assert bench.command("answer")["ok"]
    bench.until(lambda: bench.source.setpoint == 50)
    other = bench.ports["bb"] = sim.Eurotherm(bench.new_source(), address=2)
    restart(bench, EUROTHERM.replace("address = 1", "address = 2"))
    assert (other.writes, alert(bench)["active"]) == ([], True)


@pytest.mark.parametrize("tables", [EUROTHERM])
def test_manual_mode_is_not_safe_and_is_written_to_once(bench):
    heat(bench)
    bench.ports["bb"].parameters[MANUAL] = 1
    bench.command("abort")
    assert bench.until(state="aborted")["safe"] is False
    bench.step(30)
    assert "manual mode" in alert(bench)["message"]
    bench.ports["bb"].parameters[MANUAL] = 0
    bench.step(4)
    assert (bench.ports["bb"].writes, alert(bench)["active"]) == ([("setpoint", 50), ("setpoint", SAFE)], False)


@pytest.mark.parametrize("emptied", [["open"], ["open", "json"]])
def test_files_that_a_power_cut_emptied_leave_nothing_hot(bench, emptied):
    run_id = heat(bench)
    bench.crash()
    for ending in emptied:
        (bench.folder / f"data/runs/{run_id}.{ending}").write_text("")
    bench.boot()
    bench.step(12)
    assert bench.source.setpoint == SAFE


def test_a_run_may_start_on_standby_but_standby_is_not_safe(bench):
    bench.source.heating = False
    bench.begin("")
    bench.step(5)
    assert bench.source.setpoint == 50
    bench.command("abort")
    assert (bench.until(state="aborted")["safe"], bench.source.setpoint) == (False, SAFE)
    bench.source.heating = True
    bench.step(4)
    assert not alert(bench)["active"]


def test_an_ignored_setpoint_is_written_ever_more_rarely(bench):
    heat(bench)
    bench.ports["bb"].low = 45
    bench.command("abort")
    bench.step(600)
    assert 3 < sum(each.startswith(b"SOUR:SPO 30") for each in bench.ports["bb"].requests) <= 7
    assert alert(bench)["active"]
    bench.source.setpoint = SAFE  # on its panel
    bench.step(4)
    assert not alert(bench)["active"]


@pytest.mark.parametrize("crashed", [False, True])
def test_losing_control_of_a_heated_source_does_not_make_it_safe(bench, crashed):
    heat(bench)
    if crashed:
        restart(bench, TABLES.replace(CONTROL, ""))
    else:
        bench.ports["bb"].low = 45
        bench.engine.reload(bench.load(TABLES.replace(CONTROL, "")))
    bench.step(30)
    assert (bench.engine.config.instruments["bb"].control, alert(bench)["active"]) == (None, True)
    assert not any(each["safe"] for each in bench.all("procedure"))


@pytest.mark.parametrize("tables", [TABLES.replace(CONTROL, "")])
def test_a_source_that_is_set_by_hand_is_not_called_safe_and_raises_no_alert(bench):
    bench.begin("setpoints = [40]")
    bench.until(state="waiting")
    bench.command("answer")
    done = bench.until(state="done")
    assert (done["safe"], "by hand" in done["message"], alert(bench)["active"]) == (False, True, False)


def test_a_correction_says_nothing_of_the_bench(bench):
    heat(bench, "setpoints = [50]")
    bench.command("answer", value=50)
    assert bench.until(state="done")["safe"]
    bench.command("setpoint", value=100)
    bench.command("procedure-correct", value=51)
    assert bench.until(state="done", revision=2)["safe"] is None


def test_a_source_is_looked_at_again_after_a_long_evaluation(bench, monkeypatch):
    heat(bench, "setpoints = [50]")
    evaluation = Future()
    monkeypatch.setattr(bench.engine.procedures._shared.jobs, "submit", lambda job: evaluation)
    bench.command("answer", value=50)
    bench.step(10)
    bench.source.setpoint = 100  # on its panel
    evaluation.set_result(("pass", {}))
    bench.step(4)
    assert (bench.progress["safe"], bench.source.setpoint) == (True, SAFE)


def test_the_second_format_of_an_open_run_is_read(tmp_path):
    (tmp_path / "runs").mkdir()
    shutil.copy(Path(__file__).parents[1] / "samples/open-2.json", tmp_path / "runs/20260601-001.open")
    fluke = Specimen(identity="FLUKE,4181,A1,1.00", model="4181", serial="A1", place="/dev/ttyUSB0")
    assert RunStore(tmp_path).left_open() == {"20260601-001": {"main": fluke, "cavity": None}}
