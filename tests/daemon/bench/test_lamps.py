"""Lamps under the real engine, poller and driver, on a stepped clock."""

import shutil
import tomllib
from pathlib import Path

import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.files import lamp_ledger
from planckd.core.errors import OperationError
from support.lamps import assert_gentle
from support.stepped_lamp import TABLES, SteppedLamp, plan

pytestmark = pytest.mark.slow

ALERT, LAMP = "alert/lamp-unreachable/supply", "instrument/supply/lamp"


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = SteppedLamp(tmp_path, monkeypatch)
    yield bench
    bench.crash()


def light(bench, current=2.0, rate=12):
    run_id = bench.begin(plan([current], "hold = 3000", ramp_rate=rate))
    bench.until(message="glow", limit=2000)
    assert bench.supply.true_current() == current
    return run_id


def assert_cold(bench, rate=12, most=2.0):
    assert (bench.supply.output, bench.supply.settings["current"]) == (False, 0)
    assert_gentle(bench.supply.history, rate, most)


def record(bench, run_id):
    return tomllib.loads((bench.folder / "data" / "records" / f"{run_id}.toml").read_text())


def test_a_run_changes_lamps_cold_and_counts_their_hours(bench):
    run_id = bench.begin(plan([2, 1], "hold = 90\nkeep_setpoint = true", ("vacuum", "gas"), ramp_rate=12))
    assert "in use by procedure run" in bench.command("procedure-start", plan=plan([1]))["error"]
    bench.confirm("mount")
    assert bench.until(state="done")["safe"]
    assert_cold(bench)
    run = record(bench, run_id)["run"]
    assert run["shortened"]
    assert run["simulated"]
    assert run["lamp_hours"] == pytest.approx({"L-vacuum": 205 / 3600, "L-gas": 200 / 3600}, abs=8 / 3600)
    told = bench.all(LAMP)
    assert {each["state"] for each in told} >= {"ramping", "holding", "cooling", "off"}
    bench.crash()
    bench.boot()
    bench.step(2)
    assert bench.all(LAMP)[-1]["lamps"] == told[-1]["lamps"]


@pytest.mark.parametrize("period", ["100ms", "1min"])
def test_the_default_rate_is_kept_whatever_the_period(bench, period):
    bench.engine.reload(bench.load(TABLES.replace('"1s"', f'"{period}"')))
    bench.step()
    run_id = bench.begin(plan([0.5], ramp_rate=1))
    bench.until(state="done")
    assert_cold(bench, 1, 0.5)
    assert 60 < bench.supply.history[-1].at - bench.supply.history[0].at < 80
    assert not record(bench, run_id)["run"]["shortened"]


def test_a_slow_ramp_down_takes_its_time(bench):
    bench.begin(plan([0.2], "at_least = 300", ramp_rate=12))
    bench.until(message="Ramping the lamp down.", condition=bench.supply.true_current)
    began = bench.time
    bench.until(state="done")
    assert 300 <= bench.supply.history[-1].at - began < 330


def fill_disk(bench):
    def refuse(*_):
        raise OperationError("the disk is full")

    bench.engine.journal.commit = refuse


def reload(bench):
    bench.engine.reload(bench.load(TABLES.replace("control = { max = 25 }", "")))


@pytest.mark.parametrize(
    ("mishap", "said"),
    [
        (lambda bench: bench.command("abort"), "stopped"),
        (lambda bench: bench.engine.procedures.stop(), "planckd was stopped"),
        (reload, "a reload changed supply"),
        (fill_disk, "the disk is full"),
        (lambda bench: setattr(bench, "gain", None), "no lamp current"),
        (lambda bench: setattr(bench, "gain", 0.9), "reads 1.8 A, where 2 A is set"),
        (lambda bench: setattr(bench, "gain", -1), "reads -2 A"),
        (lambda bench: bench.supply.trip(), "tripped"),
        (lambda bench: bench.supply.power_cycle(), "output went off"),
        (lambda bench: bench.supply.settings.update(current=3.0), "changed from 2 to 3 A"),
        (lambda bench: bench.supply.settings.update(voltage=0.4), "voltage limit"),
        (lambda bench: setattr(bench.supply, "condition", "sensor-break"), "can't measure"),
    ],
)
def test_every_mishap_ramps_down(bench, mishap, said):
    light(bench)
    count = len(bench.supply.history)
    mishap(bench)
    ended = bench.until(state="aborted")
    assert said in ended["message"]
    assert ended["safe"]
    assert_cold(bench)
    assert all(write.after <= write.before for write in bench.supply.history[count:])


def test_a_contact_that_comes_back_meets_no_current(bench):
    light(bench)
    bench.supply.load = float("inf")
    bench.step(2)
    bench.supply.load = 0.4
    assert bench.supply.true_current() <= 0.05


@pytest.mark.parametrize("ignored", ["OUTP", "CURR"])
def test_a_supply_that_ignores_writes_ends_the_run_and_serves_the_next(bench, ignored):
    obey = bench.supply._set
    bench.supply._set = lambda name, argument: None if name == ignored else obey(name, argument)
    bench.begin(plan([1], ramp_rate=12))
    assert "ignores" in bench.until(state="aborted")["message"]
    bench.supply._set = obey
    bench.begin(plan([1], ramp_rate=12))
    bench.until(state="done")
    assert_cold(bench)


def test_the_ramp_down_needs_no_engine(bench):
    light(bench)
    bench.engine.bench.supplies.close()
    bench.step(15, engine=False)
    assert_cold(bench)


@pytest.mark.parametrize("stranger", [False, True])
def test_a_lost_supply_raises_an_alert_and_goes_down_on_its_return(bench, stranger):
    light(bench)
    other = sim.ScpiSupply(serial="SIM2")
    other.output, other.settings["current"], other.settings["voltage"] = True, 2.0, 30.0
    bench.plugged = other if stranger else None
    assert bench.until(state="aborted")["safe"] is False
    assert bench.all(ALERT)[-1]["active"]
    assert (bench.supply.true_current(), other.writes) == (2, [])
    bench.plugged = bench.supply
    bench.step(20)
    assert_cold(bench)
    assert not bench.all(ALERT)[-1]["active"]


@pytest.mark.parametrize(("kept", "rate"), [(True, 12), (False, 1)])
def test_after_a_crash_it_ramps_down_and_asks(bench, kept, rate):
    light(bench)
    bench.crash()
    if not kept:
        (bench.folder / "data" / "lamps.json").write_text("{")
    count = len(bench.supply.history)
    bench.boot()
    bench.until(state="waiting")
    down = bench.supply.history[count:]
    assert_gentle(down, rate, 2)
    assert down[-1].at - down[0].at < 1.2 * 120 / rate
    bench.step(30)
    assert_cold(bench)
    assert bench.all(LAMP)[-1]["hours"] == (pytest.approx(122 / 3600, abs=6 / 3600) if kept else None)
    bench.confirm("resume")
    bench.confirm("mount")
    bench.until(message="glow")
    assert bench.supply.true_current() == 2
    assert kept or (bench.folder / "data" / "lamps-damaged-1.json").read_text() == "{"


def test_a_supply_that_was_missing_after_a_crash_is_ramped_down_on_its_return(bench):
    light(bench)
    bench.crash()
    bench.plugged = sim.ScpiSupply(serial="SIM2")
    bench.boot()
    bench.until(state="waiting")
    bench.command("abort")
    assert (bench.until(state="aborted")["safe"], bench.all(ALERT)[-1]["active"]) == (False, True)
    bench.plugged = bench.supply
    bench.step(200)
    assert_cold(bench)
    assert not bench.all(ALERT)[-1]["active"]


def test_a_supply_that_was_replaced_after_a_crash_serves_the_next_run(bench):
    light(bench)
    bench.crash()
    bench.plugged = bench.supply = sim.ScpiSupply(serial="SIM2")
    bench.supply.settings["voltage"] = 30.0
    bench.boot()
    bench.until(state="waiting")
    bench.command("abort")
    bench.until(state="aborted")
    light(bench)
    bench.command("abort")
    assert (bench.until(state="aborted")["safe"], bench.all(ALERT)[-1]["active"]) == (True, False)


def test_losing_control_of_a_hot_supply_does_not_make_it_safe(bench):
    light(bench)
    bench.crash()
    bench.boot(TABLES.replace("control =", "# control ="))
    assert (bench.until(state="aborted")["safe"], bench.supply.true_current()) == (False, 2)


def test_a_current_left_set_is_zeroed_before_the_output_goes_on(bench):
    bench.command("procedure-start", plan=plan([1], ramp_rate=12))
    bench.until(state="waiting")
    bench.supply.settings["current"] = 20.0
    bench.confirm("mount")
    bench.until(state="done")
    assert bench.supply.writes[:2] == [("current", 0), ("output", True)]
    assert_cold(bench)


def test_nothing_is_heated_that_a_later_daemon_could_not_know(bench, monkeypatch):
    def refuse(*_):
        raise OperationError("lamps.json can't be written")

    monkeypatch.setattr(lamp_ledger, "write_atomically", refuse)
    bench.begin(plan([1]))
    assert bench.until(state="aborted")["reason"] == "storage"
    assert bench.supply.writes == []


def test_no_command_or_plan_gets_round_the_limits(bench):
    assert "no setpoint" in bench.command("setpoint", instrument="supply", value=5)["error"]
    for keys in ({"max_current": 26}, {"supply": "meter"}, {"measured": "supply.current"}, {"ramp_rate": 0.01}):
        error = bench.command("procedure-start", plan=plan([1], **keys))["error"]
        assert f"{next(iter(keys))}:" in error
    bench.command("procedure-start", plan=plan([5.001], max_current=5))
    assert "its limit is 5 A" in bench.until(state="aborted")["message"]
    assert bench.supply.writes == []


def test_without_control_nothing_is_written(bench):
    bench.crash()
    bench.supply.output, bench.supply.settings["current"] = True, 2.0
    bench.boot(TABLES.replace("control = { max = 25 }", ""))
    bench.step(5)
    assert "`control`" in bench.command("procedure-start", plan=plan([1]))["error"]
    assert bench.supply.writes == []


def test_the_first_format_of_the_ledger_is_read(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "samples" / "lamps-1.json", tmp_path / "lamps.json")
    ledger = lamp_ledger.LampLedger(tmp_path)
    assert (ledger.hours("V-17"), ledger.slowest, ledger.lit["supply"].serial) == (12.5, 0.5, "V-17")


def test_the_previous_record_is_the_newest_that_passed_for_this_serial(bench):
    def run(keys="", serial="A1"):
        run_id = bench.begin(plan([0.1], f"compare = true\n{keys}", serial=serial))
        bench.until(state="done", run_id=run_id, limit=20_000)
        return run_id

    first, second, _failed, _other = run(), run(), run('remarks = "fails"'), run(serial="B")
    (bench.folder / "data" / "records" / "20990101-001.toml").write_text("[")
    last = record(bench, run(serial="a1"))
    assert "previous" not in record(bench, first)
    assert (record(bench, second)["previous"], last["previous"]) == (first, second)
    assert "20990101-001.toml can't be read" in last["run"]["notes"][0]["en"]
