"""The real engine, poller and supply driver on a stepped clock, and a small procedure that lights lamps."""

from planckd.adapters import procedures
from planckd.adapters import simulator as sim
from planckd.core.lamps.lamp import LiveLamp, check_lamps
from planckd.core.lamps.steps import LampsOff, SetLamp
from planckd.core.procedure import Procedure
from planckd.core.readings import Fault, Reading
from planckd.core.records import Device, Plan, Record, Result
from planckd.core.steps import Point, PreviousRecord, Wait
from planckd.core.words import Words
from planckd.daemon import engine
from planckd.daemon.polling import instruments
from planckd.daemon.polling.poller import Poller
from support.lamps import lamp_table
from support.stepped import SteppedBench, _Poller
from support.transcripts import SteppedLink

WORDS = Words("glow", "点灯")
TABLES = """
trust_clock = true
[instruments.supply]
driver = "scpi-supply"
port = "/dev/ttyTEST"
control = { max = 25 }
period = "1s"
[instruments.meter]
driver = "keithley-2700"
port = "/dev/null"
channels = { ch101 = { channel = 101, function = "volts" } }
"""


class GlowPlan(Plan, kw_only=True):
    device: Device
    lamps: dict[str, LiveLamp]
    currents: list[float]
    hold: float = 5
    at_least: float = 0
    compare: bool = False


class GlowRecord(Record, kw_only=True):
    device: Device
    previous: str | None = None


def _steps(plan, _bench):
    points, previous = [(name, current) for name in plan.lamps for current in plan.currents], None
    for number, (name, current) in enumerate(points, 1):
        yield from Point(name=str(number), title=WORDS, number=number, of=len(points))
        yield from SetLamp(name=name, lamp=plan.lamps[name], current=current)
        yield from Wait(seconds=plan.hold, text=WORDS)
    if plan.at_least:
        yield from LampsOff(at_least=plan.at_least)
    if plan.compare:
        previous = yield from PreviousRecord(procedure="glow", serial=plan.device.serial, passing=True)
    return GlowRecord(**plan.heading(), device=plan.device, previous=previous and previous["run"]["id"])


GLOW = Procedure(
    title=WORDS,
    plan=GlowPlan,
    record=GlowRecord,
    evaluate=lambda record: Result(verdict="fail" if record.remarks else "pass"),
    check=lambda plan, bench: check_lamps(plan.lamps, bench) or [],
    steps=_steps,
)


def plan(currents, keys="", lamps=("vacuum",), serial="1", **lamp):
    head = f'version = 1\nprocedure = "glow"\ndevice = {{ model = "M", serial = "{serial}" }}\ncurrents = {currents}\n'
    return f"{head}{keys}\n" + "".join(lamp_table(name, **lamp) for name in lamps)


class SteppedLamp(SteppedBench):
    """`plugged` is the supply on the cable, or None. The meter gives `gain` times the current, or with None, nothing.

    `wire(request, reply)` may lose or delay a reply, after the supply has acted.
    """

    def __init__(self, folder, monkeypatch, tables=TABLES):
        self.link = SteppedLink(self._answer)
        self.folder, self.heard, self.gain, self.wire = folder, [], 1.0, lambda request, reply: reply
        self.supply = self.plugged = sim.ScpiSupply(clock=self.now)
        self.supply.settings["voltage"] = 30.0
        monkeypatch.setattr(procedures, "find", lambda name: GLOW)
        self.stand_in(monkeypatch)
        monkeypatch.setattr(instruments, "Poller", self._poller)
        self.boot(tables)

    @property
    def time(self):
        return self.link.time

    @time.setter
    def time(self, value):
        self.link.time = value

    def boot(self, tables=None):
        self.link.owed.clear()
        self.engine = engine.Engine(self.load(tables or self.tables), self, self, patience=30, trace=False)
        self.engine._start()

    def step(self, seconds=1, *, engine=True):
        for _ in range(seconds):
            end = self.time + 1
            while self.time < end:
                self.poller.turn()
            values = {} if self.gain is None else {"ch101": self.gain * self.supply.true_current()}
            self.engine.post(Reading("meter", self.time, values, {} if values else {"ch101": Fault.TIMEOUT}))
            if engine:
                self.turn()

    def begin(self, text):
        """Starts a plan, and agrees that the lamp is mounted."""
        reply = self.command("procedure-start", plan=text)
        assert reply["ok"], reply
        self.confirm("mount")
        return reply["run_id"]

    def confirm(self, key):
        prompt = self.until(state="waiting", limit=3000)["prompt"]
        assert prompt["key"] == key
        assert not self.supply.output
        assert self.command("answer", prompt=prompt["id"])["ok"]

    def _poller(self, port, sharing, emit, **_):
        if "supply" not in sharing:
            return _Poller(self)
        self.poller = Poller(port, sharing, emit, now=self.now, link=self.link)
        return self.poller

    def _answer(self, request):
        if self.plugged is None:
            return None
        reply = b"".join(data for _, data in self.plugged.exchange(bytearray(request)))
        return self.wire(request, (0.004, reply) if reply else None)
