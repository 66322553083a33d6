"""A stepped bench whose readings all differ, and come late, with short plans of the real procedures."""

import random

from planckd.core.readings import Reading
from support import stepped
from support.stepped import SteppedBench

_CHANNELS = ", ".join(
    f'{name} = {{ channel = {number}, function = "ohms" }}'
    for number, name in enumerate(("center", "top", "bottom", "left", "right", "air", "damp"), 101)
)
_METER = (
    f'[instruments.dmm]\ndriver = "keithley-2700"\nport = "/dev/full"\nperiod = "1s"\nchannels = {{ {_CHANNELS} }}\n'
)
_POSITIONS = ("center", "top", "bottom", "left", "right")
_METER += "".join(f'convert.{each} = {{ type = "pt100" }}\n' for each in (*_POSITIONS, "air"))
_FIVE = ", ".join(f'{each} = "dmm.{each}"' for each in _POSITIONS)
TABLES = "trust_clock = true\n" + stepped.TABLES + _METER
FIXED = TABLES.replace('dwell = "3s"', f"channels = {{ {_FIVE} }}")
_HEAD = 'version = 1\nsource = "main"\n'
_DEVICE = 'device = { model = "M", serial = "1" }\n'
SURVEY = f'{_HEAD}{_DEVICE}procedure = "source-survey"\nsetpoints = [50]\n'
VERIFICATION = f"""{_HEAD}procedure = "thermometer-verification"
setpoints = [50]
readings = 3
certificate_emissivity = 0.95
certificate = {{ number = "RD-1", due = 2099-01-01, table = [[30, 0.0, 0.3], [80, 0.1, 0.4]] }}
[[thermometers]]
model = "Fixed"
serial = "P-1"
customer = "华东钢铁"
channel = "ir.temperature"
resolution = 0.1
emissivity_setting = 0.95
repeatability = 0.1
mpe = 2
[[thermometers]]
model = "Hand-held"
serial = "H-1"
resolution = 1
emissivity_setting = 0.95
repeatability = 0.3
mpe = 3
"""
# With `ROOM`, its certificates are no drafts.
WHOLE = """valid_months = 12
regulation = "R"
operator = "O"
reviewer = "V"
approver = "A"
traceability = "T"
distance = 300
source_diameter = 150
lab = { name = "L", address = "1 Road", place = "Room 1" }
""" + VERIFICATION.replace("mpe =", 'contact = "0"\nappearance = "Sound"\nmpe =').replace(
    '"H-1"', '"H-1"\ncustomer = "C"'
)
ROOM = {"environment.temperature": "22", "environment.humidity": "50"}
COMPARISON = f"""{_HEAD}{_DEVICE}procedure = "comparison"
location = "on-site"
resolution = 0.1
identical_apertures = true
spacing = "1s"
pause = "1s"
standard = {{ emissivity = 0.9996 }}
transfer = {{ channel = "ir.temperature", band = [8, 14], resolution = 0.01, drift_limit = 0.05 }}
laboratory_record = {{ date = 2026-05-30 }}
points = [{{ setpoint = 50, reference_uncertainty = 0.04, meter_limit = 0.02, gradient_limit = 0.04 }}]
"""
CAVITY = f"""{_HEAD}{_DEVICE}procedure = "cavity-emissivity"
setpoint = 50
step = 20
spot = 5
profile_uncertainty = 0.1
thermocouples = {{ fixed = "dmm.center", wait = "1s", readings = 2 }}
cavity = {{ diameter = 20, length = 40, cone_angle = 120 }}
bands = [{{ band = 10, emissivity = 0.92, emissivity_uncertainty = 0.02 }}]
monte_carlo = {{ rays = 10_000 }}
"""


class NoisyBench(SteppedBench):
    """The room is at `air` °C and 45 %. A poll is heard of up to `lateness` seconds after it was made."""

    def __init__(self, folder, monkeypatch, tables=TABLES):
        self.noise, self.lateness, self.air = random.Random(1), 0.3, 21.0
        monkeypatch.setattr("planckd.daemon.procedures.completion.results", stepped.in_process)  # even for a cavity
        super().__init__(folder, monkeypatch, tables)
        self.step()

    def step(self, seconds=1):
        for _ in range(seconds):
            self.time += 1
            for name, settings in self.engine.config.instruments.items():
                values = {each: round(self.noise.gauss(self.setpoint, 0.008), 4) for each in settings.channel_names()}
                exact = {"setpoint": self.setpoint, "air": self.air, "damp": 45.0}
                values |= {key: value for key, value in exact.items() if key in values}
                self.engine.post(Reading(name, self.time - self.noise.uniform(0, self.lateness), values, {}))
            self.turn()

    def lab(self, text):
        (self.folder / "lab").mkdir(exist_ok=True)
        (self.folder / "lab/lab.toml").write_text(text, encoding="utf-8")

    def begin(self, plan=None, **fields):
        reply = self.command("procedure-start", plan=plan, **fields)
        assert reply["ok"], reply
        self.until(run_id=reply["run_id"])

    def follow(self, until):
        while self.until(lambda: until() or self.progress["prompt"]) and not until():
            self.step()  # for a reading to go with the answer
            prompt = self.progress["prompt"]
            typed = max(self.setpoint, 50) + prompt.get("key", "").startswith("readings")
            value = [typed] * prompt["count"] if prompt["kind"] == "numbers" else None
            reply = self.command("answer", prompt=prompt["id"], value=value)
            assert reply["ok"], reply
            self.step()

    def finish(self):
        self.follow(lambda: self.progress["state"] in ("done", "aborted"))
        last = self.progress
        assert (last["state"], last["reason"]) == ("done", None), last["message"]
        self.step()
        return self.engine.procedures.store.record_path(last["run_id"], last["revision"])

    def run(self, plan=None, **fields):
        self.begin(plan, **fields)
        return self.finish()
