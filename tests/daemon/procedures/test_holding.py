"""A run holds its bench: real drivers and simulated instruments on a stepped clock."""

import dataclasses
from pathlib import Path

import pytest

from planckd.adapters import procedures
from planckd.adapters import simulator as sim
from planckd.adapters.files.runs import RunStore
from planckd.adapters.instruments import driver_type
from planckd.adapters.instruments.signs import Signs
from planckd.core.specimen import Expected
from planckd.core.steps import Point, Read, Wait
from planckd.daemon.procedures import plans
from support.stepped_wires import CHECK, SAFE, TABLES, WORDS, WiredBench

pytestmark = pytest.mark.slow

DUT = 'port = "/dev/dut"\n'
CORRECTED = 'convert.temperature = { type = "certificate", number = "C", due = 2099-01-01, corrections = %s }\n'
CONVERTED = TABLES.replace(DUT, DUT + CORRECTED % "[[0, -2], [100, -2]]")
THERMOCOUPLE = f"""{TABLES}
[instruments.meter]
driver = "keithley-2700"
port = "/dev/meter"
channels = {{ tc = {{ channel = 101, function = "volts" }} }}
convert.tc = {{ type = "thermocouple", letter = "K", cold_junction = "dut.temperature" }}
"""
BENCH = WiredBench


def reload(bench, tables):
    bench.engine.reload(bench.load(tables))
    bench.step(6)


def first_point(bench, keys=""):
    bench.begin(keys)
    bench.until(lambda: bench.source.setpoint == 80)


def test_an_ordinary_run_meets_no_guard_and_records_its_instruments(bench):
    bench.begin('serial = "0200"\nemissivity = 1\ncertified = 0.1')
    run = bench.record()["run"]
    assert (bench.progress["verdict"], bench.progress["safe"], run["notes"]) == ("pass", True, [])
    assert list(run["instruments"]) == ["bb", "dut", "ir"]
    assert not any(each["prompt"] for each in bench.all("procedure"))


def test_a_reload_that_converts_a_channel_not_yet_read_stops_the_run_and_bars_resuming(bench):
    bench.ports["dut"].sensor.error = 2
    bench.begin()
    bench.step(3)
    reload(bench, CONVERTED)
    assert (bench.progress["reason"], bench.source.setpoint) == ("reconfigured", SAFE)
    assert "instruments.dut.convert has changed" in bench.command("procedure-resume")["error"]
    reload(bench, TABLES.replace(DUT, DUT + 'timeout = "2s"\n'))
    assert bench.command("procedure-resume")["ok"]
    assert bench.until(state="done")["verdict"] == "fail"


@pytest.mark.parametrize("tables", [CONVERTED])
def test_a_run_is_not_offered_for_resuming_under_another_calibration(bench):
    first_point(bench)
    bench.crash()
    bench.boot(CONVERTED.replace("-2]", "-1]"))
    assert "instruments.dut.convert has changed" in bench.until(run=2, state="aborted")["message"]
    assert bench.progress["safe"]


@pytest.mark.parametrize("tables", [THERMOCOUPLE])
def test_a_cold_junction_is_held(bench):
    bench.begin('channel = "meter.tc"')
    reload(bench, THERMOCOUPLE.replace(DUT, DUT + "resolution = 0.1\n"))
    assert "changed dut" in bench.until(state="aborted")["message"]


def test_a_state_of_release_0_1_0_is_held_to_what_it_kept(bench):
    first_point(bench)
    bench.command("abort")
    bench.until(state="aborted")
    store = RunStore(bench.folder / "data")
    state = store.load(bench.progress["run_id"])
    state.specimens, state.settings, state.held = {}, {}, []
    store.save(state)
    reload(bench, CONVERTED)
    assert "dut.temperature has changed" in bench.command("procedure-resume")["error"]
    reload(bench, TABLES)
    assert bench.command("procedure-resume")["ok"]
    assert bench.until(state="done")["verdict"] == "pass"


def test_a_channel_that_a_procedure_works_out_must_be_as_it_was_at_the_start(bench, monkeypatch):
    def steps(plan, _bench):
        yield from Point(name="1", title=WORDS, number=1, of=1)
        yield from Wait(seconds=20, text=WORDS)
        yield from Read(channels=("dut.temperature",))

    monkeypatch.setattr(procedures, "find", lambda name: dataclasses.replace(CHECK, steps=steps))
    bench.begin('channel = "ir.temperature"')
    reload(bench, CONVERTED)
    assert bench.progress["state"] == "running"
    assert "instruments.dut.convert has changed" in bench.until(state="aborted")["message"]


def test_readings_of_an_exchanged_thermometer_are_never_kept(bench):
    own = bench.ports["dut"]
    bench.begin("setpoints = [50]")
    bench.step(5)
    bench.ports["dut"] = sim.Heitronics(bench.source, serial="201", error=1)
    assert "SN 200" in bench.until(state="aborted", reason="fault")["message"]
    assert "SN 201" in bench.command("procedure-resume")["error"]
    bench.ports["dut"] = own
    bench.step(61)
    assert bench.command("procedure-resume")["ok"]
    assert bench.until(state="done")["verdict"] == "pass"


def test_a_thermometer_connected_just_before_the_start_is_the_one_held(bench):
    bench.step(3)
    bench.ports["dut"] = sim.Heitronics(bench.source, serial="201")
    bench.begin()
    assert "SN 201" in bench.record()["run"]["instruments"]["dut"]


def test_with_no_key_only_the_answer_last_given_is_corrected(bench):
    bench.begin("ask = true\nsetpoints = [50, 80, 90]")
    for value in (50, 80):
        bench.until(state="waiting")
        bench.command("answer", value=value)
    bench.command("abort")
    run_id = bench.until(state="aborted")["run_id"]
    assert bench.command("procedure-correct", value=81)["key"] == "80/shown"
    store = RunStore(bench.folder / "data")
    state = store.load(run_id)
    state.log.takes["80"].complete = False  # as when the abort falls between two thermometers of a point
    store.save(state)
    assert "80/shown, will be asked for again" in bench.command("procedure-correct", value=82)["error"]
    assert [each.value for each in store.load(run_id).answers] == [[50], [80], [81]]


def drift(bench):
    bench.command("setpoint", value=50)
    bench.step(30)
    bench.source.drift(0.8)
    bench.step(30)


@pytest.mark.parametrize("setpoints", [[50], [80, 50]], ids=["since-the-baseline", "since-the-last-visit"])
def test_no_reading_is_taken_of_a_drifted_source_until_a_rebaseline(bench, setpoints):
    drift(bench)
    bench.begin(f"certified = 0.3\nsetpoints = {setpoints}")
    bench.step(100)
    assert "more than its certified U of 0.3 °C" in bench.progress["message"]
    assert bench.progress["point"]["name"] == "50"
    assert bench.command("rebaseline", operator="op")["ok"]
    (note,) = bench.record()["run"]["notes"]
    assert note["event"] == "rebaseline"
    assert note["en"].startswith("op reset the baseline of source main, at a drift of +0.")


def test_drift_within_the_certified_u_stops_nothing(bench):
    drift(bench)
    bench.begin("certified = 0.9\nsetpoints = [50]")
    assert bench.record()["run"]["notes"] == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('serial = "201"', "serial number 200, where the plan has 201"),
        ("emissivity = 0.95", "1, where the plan has 0.95"),
    ],
)
def test_a_thermometer_that_contradicts_the_plan_heats_nothing_until_that_is_confirmed(bench, keys, words):
    bench.begin(keys)
    bench.step(30)
    prompt = bench.progress["prompt"]
    assert (prompt["key"], words in prompt["text"], bench.ports["bb"].writes) == ("mismatch", True, [])
    assert bench.command("answer", operator="op")["ok"]
    run = bench.record()["run"]
    assert [(words in each["en"], "op confirmed" in each["en"], each["event"]) for each in run["notes"]] == [
        (True, True, "mismatch")
    ]
    assert {"serial": "200", "emissivity": 1}.items() <= run["settings"]["dut"].items()


def test_a_third_partys_pyrometer_is_held_to_the_plan_too(bench, monkeypatch):
    monkeypatch.setattr(driver_type("heitronics"), "signs", Signs())
    bench.begin("emissivity = 0.95")
    bench.step(30)
    assert ((bench.progress["prompt"] or {}).get("key"), bench.ports["bb"].writes) == ("mismatch", [])


def test_a_new_emissivity_stops_the_run_and_bars_resuming(bench):
    first_point(bench)
    bench.ports["dut"].settings["emissivity"] = 0.9
    assert "emissivity of dut was 1, and is now 0.9" in bench.until(state="aborted")["message"]
    assert "emissivity of dut" in bench.command("procedure-resume")["error"]


@pytest.mark.parametrize("name", ["source-survey", "thermometer-verification"])
def test_the_example_plans_are_held_to_their_certified_u(name):
    loaded = plans.load((Path(__file__).parents[3] / f"deploy/plans/{name}.toml").read_text(encoding="utf-8"))
    assert loaded.procedure.certified(loaded.plan, "main", 35) == pytest.approx(0.3, abs=0.011)
    if name == "thermometer-verification":
        assert loaded.procedure.expects(loaded.plan) == [
            Expected(channel="heitronics.temperature", serial="EXAMPLE-0832", emissivity=0.95)
        ]


def test_a_thermometer_that_holds_its_peak_stops_the_run_before_it_heats(bench, monkeypatch):
    monkeypatch.setattr(driver_type("heitronics"), "read_panel", lambda driver: setattr(driver, "peak_hold", True))
    bench.begin()
    assert "holds its peak" in bench.until(state="aborted")["message"]
    assert ("setpoint", 50) not in bench.ports["bb"].writes
