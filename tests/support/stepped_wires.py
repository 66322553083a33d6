"""The real engine, pollers, drivers and simulated instruments on one stepped clock, and a small procedure for them."""

import tomllib

from planckd.adapters import procedures
from planckd.adapters import simulator as sim
from planckd.core.procedure import Procedure
from planckd.core.records import Device, Plan, Record, Result
from planckd.core.specimen import Expected
from planckd.core.steps import AskNumbers, Point, Read, SetSource, Stable
from planckd.core.words import Words
from planckd.daemon import engine
from planckd.daemon.polling import instruments
from planckd.daemon.polling.poller import Poller
from support.stepped import SteppedBench
from support.transcripts import SteppedLink

SAFE = 30
CONTROL = "control = { min = 25, max = 120, safe = 30 }"
TABLES = f"""
[instruments.bb]
driver = "fluke-418x"
port = "/dev/bb"
{CONTROL}
[instruments.ir]
driver = "heitronics"
port = "/dev/ir"
[instruments.dut]
driver = "heitronics"
port = "/dev/dut"
[sources.main]
channel = "ir.temperature"
controller = "bb"
stability = {{ window = "10s", interval = "5s", settle = "5s" }}
uniformity = {{ required = false }}
"""
EUROTHERM = TABLES.replace('"fluke-418x"', '"eurotherm"\naddress = 1')
MANUAL = 273  # a Eurotherm's parameter
WORDS = Words("shown?", "示值？")


class CheckPlan(Plan, kw_only=True):
    channel: str = "dut.temperature"
    setpoints: tuple[float, ...] = (50, 80)
    serial: str | None = None
    emissivity: float | None = None
    certified: float | None = None
    ask: bool = False


class CheckRecord(Record, kw_only=True):
    device: Device
    errors: list[float]


def _steps(plan, _bench):
    errors = []
    for number, t in enumerate(plan.setpoints, 1):
        yield from Point(name=f"{t:g}", title=WORDS, number=number, of=len(plan.setpoints))
        yield from SetSource(source="main", value=t)
        yield from Stable(source="main")
        read = yield from Read(channels=(plan.channel,), count=2, while_stable="main")
        errors += [round(each - t, 3) for each in read[plan.channel]]
        if plan.ask:
            yield from AskNumbers(key="shown", text=WORDS)
    return CheckRecord(**plan.heading(), device=Device(model="M", serial="1"), errors=errors)


CHECK = Procedure(
    title=WORDS,
    plan=CheckPlan,
    record=CheckRecord,
    evaluate=lambda record: Result(verdict="pass" if max(map(abs, record.errors)) < 0.5 else "fail"),
    check=lambda plan, bench: ["main"],
    steps=_steps,
    expects=lambda plan: [Expected(channel=plan.channel, serial=plan.serial, emissivity=plan.emissivity)],
    certified=lambda plan, source, setpoint: plan.certified,
)


class WiredBench(SteppedBench):
    """`ports` has the device on each cable, by its name under /dev. Changing one causes no outage."""

    def __init__(self, folder, monkeypatch, tables=TABLES, procedure=CHECK):
        self.folder, self.time, self.heard = folder, 0.0, []
        self.source = self.new_source()
        controller = sim.Eurotherm(self.source) if "eurotherm" in tables else sim.Fluke418x(self.source, serial="A1")
        self.ports = {
            "bb": controller,
            "ir": sim.Heitronics(self.source, serial="100"),
            "dut": sim.Heitronics(self.source, serial="200"),
        }
        if procedure:
            monkeypatch.setattr(procedures, "find", lambda name: procedure)
        self.stand_in(monkeypatch)
        monkeypatch.setattr(instruments, "Poller", self._poller)
        self.boot(tables)

    def new_source(self):
        return sim.Source(40, lag=0.4, clock=self.now)

    def boot(self, tables=None):
        self.links = []
        self.engine = engine.Engine(self.load(tables or self.tables), self, self, patience=30, trace=False)
        self.engine._start()

    def step(self, seconds=1):
        for _ in range(seconds):
            self.time = int(self.time) + 1.0
            self.poll()
            self.turn()

    def poll(self):
        for link, poller in self.links:
            link.idling = link.stopped
            for _ in range(5):  # a silent instrument is always due
                if not link.idling:
                    poller.turn()

    def command(self, command, **fields):
        """The pollers turn while the reply is awaited."""
        take = self.engine._take
        self.engine._take = lambda: self.poll() or take()
        try:
            return super().command(command, **fields)
        finally:
            del self.engine._take

    def begin(self, keys=""):
        reply = self.command("procedure-start", plan=f'version = 1\nprocedure = "check"\n{keys}')
        assert reply["ok"], reply
        return reply["run_id"]

    def record(self):
        return tomllib.loads(self.command("procedure-show", run_id=self.until(state="done")["run_id"])["record"])

    def _poller(self, port, sharing, emit, **_):
        link = _Link(self, port)
        poller = Poller(port, sharing, emit, now=self.now, link=link)
        poller.succeed = lambda forerunner: None
        self.links.append((link, poller))
        return poller


class _Link(SteppedLink):
    def __init__(self, bench, port):
        self.bench, self.name, before = bench, port.removeprefix("/dev/"), bench.time
        super().__init__(self._answer, port)
        bench.time = before

    time = property(lambda self: self.bench.time, lambda self, value: setattr(self.bench, "time", value))

    def idle(self, seconds):
        self.idling = True

    def _answer(self, request):
        device = self.bench.ports.get(self.name)
        reply = b"".join(data for _, data in device.exchange(bytearray(request))) if device else b""
        return (0.0005, reply) if reply else None
