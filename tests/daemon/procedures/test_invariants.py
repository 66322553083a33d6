"""Random commands, reloads, crashes and meddling, held against the simulator's truth.

For more stories, set `SEEDS=500` and pass `--timeout=0`.
"""

import math
import os
import random
import tomllib
from collections import Counter

import pytest
import structlog

from planckd.adapters import simulator as sim
from planckd.daemon.polling import specimens
from planckd.daemon.procedures.holding import Holding
from support.stepped_wires import CONTROL, EUROTHERM, MANUAL, SAFE, TABLES, WiredBench

pytestmark = pytest.mark.slow
SEEDS, SECONDS = range(int(os.environ.get("SEEDS", 9))), 300
WINDOW, FROZEN_AFTER, LIMIT = 10, 8, 0.1
PLANNED, BY_COMMAND = (50, 80), 65
REST = 20  # s between two changes of the thermometer: one that is undone within a single step can't be seen
DUT = 'port = "/dev/dut"\n'
OFFSET = """
convert.temperature = { type = "certificate", number = "C", due = 2099-01-01, corrections = [[0, -2], [200, -2]] }
"""


class Freezable:
    """A sensor that can stick."""

    def __init__(self, sensor):
        self.sensor, self.stuck = sensor, None

    def __call__(self):
        return self.sensor() if self.stuck is None else self.stuck


class Story:
    """Each way of changing the thermometer moves its reading by another amount, so a record shows any mixture."""

    def __init__(self, folder, monkeypatch, seed):
        self.random, self.reached, self.log = random.Random(seed), Counter(), []
        self.base = (EUROTHERM if seed % 3 == 0 else TABLES).replace(
            'settle = "5s"', f'settle = "5s", frozen_after = "{FROZEN_AFTER}s"'
        )
        self.bench = bench = WiredBench(folder, monkeypatch, self.base)
        ports = bench.ports
        self.controllers = [ports["bb"], sim.Fluke418x(bench.new_source(), serial="B2")]
        self.thermometers = {"200": ports["dut"], "201": sim.Heitronics(bench.source, serial="201")}
        self.eye = ports["ir"].sensor = Freezable(ports["ir"].sensor)
        ports["ir"].sensor.sensor.noise = 0.012
        self.errors = {"200": self.random.choice([0, 0, 2]), "201": 0.7}
        self.offset, self.controlled, self.emissivity = 0, True, 1.0
        self.changed_at, self.frozen_at, self.checked = -math.inf, math.inf, 0
        self.truth = {}  # by second: the surface, and whether the pyrometer was stuck
        self.offsets, self.heated, self.writes = {}, {}, [0, 0]  # by run; by run; by controller
        self._set_thermometers()

    def tell(self):
        upsets = [self.abort, self.setpoint, self.reload, self.crash, self.swap_controller, self.manual]
        upsets += [self.swap_thermometer, self.set_emissivity, self.freeze, self.jolt, self.unplug]
        rate = self.random.choice([0.01, 0.03, 0.08])
        try:
            while self.bench.time < SECONDS + 100 * self.reached["crash"]:
                if self.random.random() < rate:
                    self.do(self.random.choice(upsets))
                elif self.random.random() < 0.04:
                    self.do(self.mend)
                elif self.random.random() < 0.3:
                    self.do(self.operate)
                self.bench.step()
                if self.bench.progress.get("message") == "Evaluating the record.":
                    self.bench.until(limit=1)
                self.check()
        finally:
            self.bench.crash()
        return self.reached

    def do(self, action):
        self.log.append((int(self.bench.time), action.__name__))
        self.reached[action.__name__] += 1
        action()
        self.check()

    # What people do

    def operate(self):
        bench, progress = self.bench, self.bench.progress
        if progress.get("prompt"):
            bench.command("answer")
        elif "not-safe/main" in bench.engine.alerts.names() and self.random.random() < 0.1:
            bench.command("confirm-safe", operator="op")
        elif progress.get("state") == "aborted" and self.random.random() < 0.7:
            bench.command("procedure-resume")
        elif (reply := bench.command("procedure-start", plan='version = 1\nprocedure = "check"'))["ok"]:
            self.offsets[reply["run_id"]] = -2 if bench.engine.config.instruments["dut"].convert else 0

    def abort(self):
        self.bench.command("abort")

    def setpoint(self):
        self.bench.command("setpoint", value=BY_COMMAND)

    def reload(self):
        self.bench.engine.reload(self.bench.load(self._edited()))

    def crash(self):
        self.bench.crash()
        self.random.choice([self.swap_controller, self.swap_thermometer, self.manual, lambda: None])()
        self.bench.boot(self._edited() if self.random.random() < 0.4 else None)

    def swap_controller(self):
        if isinstance(self.controllers[0], sim.Fluke418x):  # two Eurotherms on one address can't be told apart
            self.bench.ports["bb"] = self.controllers[self.bench.ports["bb"] is self.controllers[0]]

    def manual(self):
        if isinstance(self.controllers[0], sim.Eurotherm):
            self.controllers[0].parameters[MANUAL] = 1

    def unplug(self):
        self.bench.ports[self.random.choice(["bb", "ir", "dut"])].silence(self.random.choice([1, 5]))

    def swap_thermometer(self):
        if self._rested():
            self.bench.ports["dut"] = self.thermometers["201" if self.bench.ports["dut"].serial == "200" else "200"]

    def set_emissivity(self):
        if self._rested():
            self.emissivity = 1.9 - self.emissivity
            self._set_thermometers()

    def freeze(self):
        self.eye.stuck, self.frozen_at = self.eye(), min(self.frozen_at, self.bench.time)

    def jolt(self):
        self.bench.source.drift(0.25 if self.bench.source.surface() - self.bench.source.block() < 0.1 else -0.25)

    def mend(self):
        self.eye.stuck, self.frozen_at, self.bench.ports["bb"] = None, math.inf, self.controllers[0]
        getattr(self.controllers[0], "parameters", {})[MANUAL] = 0
        if not self.controlled:
            self.controlled = True
            self.bench.engine.reload(self.bench.load(self._tables()))

    def _edited(self):
        if self.random.random() < 0.7:
            self.offset = -2 - self.offset
        else:
            self.controlled = not self.controlled
        return self._tables()

    def _tables(self):
        return self.base.replace(DUT, DUT + OFFSET * bool(self.offset)).replace(CONTROL, CONTROL * self.controlled)

    def _rested(self):
        if rested := self.bench.time - self.changed_at > REST:
            self.changed_at = self.bench.time
        return rested

    def _set_thermometers(self):
        for serial, each in self.thermometers.items():
            each.settings["emissivity"] = round(self.emissivity, 3)
            each.sensor.error = self._error(serial, self.emissivity)

    def _error(self, serial, emissivity):
        return self.errors[serial] + 40 * (1 - emissivity)

    # The invariants

    def check(self):
        bench = self.bench
        self.truth[int(bench.time)] = bench.source.surface(), self.eye.stuck is not None
        heard, self.checked = bench.heard[self.checked :], len(bench.heard)
        self._note_writes()
        for topic, payload in heard:
            assert "met a bug" not in str(payload.get("message")) + str(payload.get("error")), self.log
            if topic == "source/main/stability" and payload["verdict"] == "pass":
                self._check_window(payload)
            elif topic == "procedure" and payload["run_id"]:
                if payload["safe"]:
                    self._check_safe(payload["run_id"])
                if payload["state"] == "done":
                    self._check_record(payload)

    def _note_writes(self):
        for index, controller in enumerate(self.controllers):
            new, self.writes[index] = controller.writes[self.writes[index] :], len(controller.writes)
            if any(value in PLANNED for _, value in new):
                (run_id,) = self.bench.engine.procedures.runs
                assert self.heated.setdefault(run_id, controller) is controller, ("heated a stranger", self.log)

    def _check_window(self, payload):
        now = int(self.bench.time)
        assert now - self.frozen_at <= max(FROZEN_AFTER, WINDOW) + 2, ("false pass: frozen", self.log)
        # A window's samples may miss what happens within a poll of its ends.
        inside = [self.truth[t] for t in range(now - WINDOW + 2, now - 1) if t in self.truth]
        surfaces, frozen = zip(*inside, strict=True)
        if not any(frozen) and self.frozen_at > now and payload["count"] and self._on_a_tick(payload):
            self.reached["compared"] += 1
            assert abs(surfaces[0] - surfaces[-1]) < 2 * LIMIT or self._jolts(now) > 1, ("false pass", self.log)

    def _on_a_tick(self, payload):
        return int(payload["time"][17:19]) == int(self.bench.time) % 60

    def _jolts(self, now):
        return sum(name in ("jolt", "freeze", "mend") and at >= now - WINDOW - 2 for at, name in self.log)

    def _check_safe(self, run_id):
        if controller := self.heated.get(run_id):
            self.reached["safe"] += 1
            manual = getattr(controller, "parameters", {}).get(MANUAL)
            assert (controller.source.setpoint, bool(manual)) == (SAFE, False), ("falsely safe", self.log)

    def _check_record(self, payload):
        record = tomllib.loads((self.bench.folder / f"data/records/{payload['run_id']}.toml").read_text())
        told = record["run"]["settings"]["dut"]
        true = self._error(told["serial"], told["emissivity"]) + self.offsets[payload["run_id"]]
        assert all(-0.1 < each - true < 0.35 for each in record["errors"]), ("a mixed record", record, self.log)
        assert payload["verdict"] == ("pass" if abs(true) < 0.5 else "fail"), ("false verdict", record, self.log)
        self.reached[payload["verdict"]] += 1


@pytest.fixture(autouse=True)
def quiet():
    with structlog.testing.capture_logs():
        yield


def tell_all(tmp_path, monkeypatch):
    reached = Counter()
    for seed in SEEDS:
        (folder := tmp_path / str(seed)).mkdir()
        print("seed", seed)
        reached += Story(folder, monkeypatch, seed).tell()
    return reached


def test_no_false_pass_and_nothing_falsely_safe(tmp_path, monkeypatch):
    reached = tell_all(tmp_path, monkeypatch)
    print(reached)
    assert min(reached[each] for each in ("compared", "pass", "fail", "safe", "crash", "freeze", "manual")) >= 2


@pytest.mark.parametrize(
    ("owner", "guard", "found"),
    [(specimens, "require", "falsely safe|heated a stranger"), (Holding, "add", "a mixed record")],
    ids=["identity", "holding"],
)
def test_without_a_guard_an_invariant_breaks(tmp_path, monkeypatch, owner, guard, found):
    monkeypatch.setattr(owner, guard, lambda *_: None)
    with pytest.raises(AssertionError, match=found):
        tell_all(tmp_path, monkeypatch)
