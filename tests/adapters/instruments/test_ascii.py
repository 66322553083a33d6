import tomllib
from pathlib import Path

import pytest
from msgspec import ValidationError

from planckd.adapters import simulator as sim
from planckd.adapters.instruments.ascii import Ascii
from planckd.adapters.instruments.ascii_pattern import Pattern
from planckd.adapters.ports import FaultError, Link
from planckd.adapters.simulator.bench import Bench
from planckd.adapters.simulator.device import number
from planckd.adapters.simulator.fluke_1502a import Fluke1502A
from planckd.adapters.simulator.thermal import Source, from_celsius, to_celsius
from planckd.core.errors import OperationError
from planckd.core.readings import Fault
from support.cases import Case, quiet
from support.transcripts import outcome, settings, stepped, transcript

SAMPLE = Path(__file__).parents[3] / "deploy/instruments/fluke-1502a.toml"
FLUKE = tomllib.loads(SAMPLE.read_text(encoding="utf-8"))["instruments"]["reference"]
del FLUKE["port"]
IDENTITY = b"HART,1502A,6A1202,1.10\r\n"
BASE = {"request": "R", "pattern": r"(?P<value>-?\d+\.?\d*)", "unit": "C"}
CONTROL = {"channels": {"temperature": {}, "setpoint": {"request": "S"}}, "control": {"min": 0, "max": 200}}


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (b"t:   23.456 C\r", 23.456),
        (b"T\r\nt:  -38.834 C 14:05:35\r\n", -38.834),
        (b"t:  212.000 F\r\n", 100),
        (b"t:  273.160 K\r\n", 0.01),
        (b"t:  109.135 O\r\n", Fault.INSTRUMENT_ERROR),
        (b"t: 9999.999 C\r\n", Fault.OVER_RANGE),
        (b"3.456 C\r\n", Fault.GARBLED),
        (b"t:  \xad38.834 C\r\n", Fault.GARBLED),
    ],
)
def test_the_fluke_1502a_sample(reply, expected):
    with transcript(pairs=[(b"*IDN?\r", IDENTITY), (b"T\r", reply)], **FLUKE | {"timeout": "5s"}) as readout:
        assert outcome(readout) == expected
        assert readout.identity == ("1502A", "HART,1502A,6A1202,1.10")


def test_the_sample_reads_the_simulator():
    with Bench() as bench:
        fluke = bench.add("reference", Fluke1502A(Source(80), noise=0))
        assert fluke.configuration() == FLUKE
        link = Link(fluke.port)
        readout = Ascii(settings(port=fluke.port, **FLUKE | {"timeout": "5s"}), link)
        for fluke.unit, fluke.echo, fluke.time_stamp in [("C", True, False), ("F", False, True), ("K", True, True)]:
            assert (outcome(readout), readout.units) == (80, fluke.unit)
        fluke.ohms = True
        assert (outcome(readout), str(readout.warning)) == (Fault.INSTRUMENT_ERROR, "its unit is 'O', not C, F or K")
        assert fluke.writes == []
        link.dispose()


def test_a_very_late_reply_is_passed_over():
    replies = iter([IDENTITY, (3.21, b"t: 1.000 C\r"), IDENTITY, b"t: 2.000 C\r"])
    readout = stepped(answer=lambda _: next(replies), **FLUKE)
    assert outcome(readout) is Fault.TIMEOUT
    readout.link.time = readout.link.owed[None]
    assert outcome(readout) == 2


def test_a_stranger():
    assert outcome(stepped(answer=lambda _: b"HART,1529,1,1\r", **FLUKE)) is Fault.WRONG_INSTRUMENT


def test_the_tail_of_an_unasked_line_is_not_a_number():
    replies = iter([b"116.1\r11", b"6.2\r116.3\r"])
    driver = stepped("ascii", lambda _: next(replies), **BASE)
    assert [outcome(driver), outcome(driver)] == [116.1, 116.3]


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        (r"(?P<value>\d+\.\d+)", "-12.5"),
        (r".*?(?P<value>\d+\.\d+)", "t=-12.5"),
        (r"-? *(?P<value>\d+\.\d+)", "- 12.5"),
        (r".*(?P<value>\d+\.\d+)", "t=12.5"),
        (r".(?P<value>\d+\.\d+)", "112.5"),
        (r".*(?P<value>\d+)", "12.5"),
        (r"(?P<value>\d+).*", "12.5"),
        (r"(?P<value>\d+).*", "12,5"),
        (r"(?P<value>[\d.]+).*", "1.25E+01"),
        (r"(?P<value>[\d.]+).*", "12.5-"),
        (r".*?(?P<value>\d+)", "1.25E+01"),
        (r"(?P<value>.*)", "nan"),
        (r"(?P<value>.*)", "1,250"),
        (r"(?P<value>\d+)?x", "x"),
    ],
)
def test_part_of_a_number_is_no_number(pattern, line):
    assert outcome(stepped("ascii", lambda _: line.encode() + b"\r", **BASE | {"pattern": pattern})) is Fault.GARBLED


@pytest.mark.parametrize(
    ("keys", "reply", "expected"),
    [
        ({"pattern": r"01(?P<value>\d{4})\d\d", "scale": 0.01, "fixed_width": True}, b"01234599\r", 23.45),
        ({"pattern": r"(?P<value>.*)", "decimal_mark": ",", "offset": 1}, b"- 12,5\r", -11.5),
        ({"pattern": r"\x02(?P<value>\d+)\xb0(?P<unit>.)", "reply_terminator": "\x03"}, b"\x02212\xb0F\x03", 100),
        ({"pattern": r"(?P<value>\d+) (?P<unit>\w+)", "units": {"FAH": "F"}}, b"212 FAH\r", 100),
        ({"pattern": r"(?P<value>\d+) (?P<unit>\w+)"}, b"212 ohm\r", Fault.INSTRUMENT_ERROR),
        ({"pattern": r"(?P<value>[\d.]+).*", "faults": {"OL": "over-range"}}, b"0.0,ol\r", Fault.OVER_RANGE),
        ({"pattern": r"(?P<value>[\d.]+).*", "faults": {"OL": "over-range"}}, b"2.0 COLD\r", 2),
        ({"faults": {"999": "sensor-break"}}, b"999.0\r", Fault.SENSOR_BREAK),
        ({"faults": {"999": "sensor-break"}}, b"23.999\r", 23.999),
        ({"ignore": "OK"}, b"OK\r5\r", 5),
        ({"ignore": "OK"}, b"OK\r" * 100, Fault.GARBLED),
        ({}, b"1" * 300, Fault.GARBLED),
        ({}, b"12.", Fault.TIMEOUT),
    ],
)
def test_keys(keys, reply, expected):
    assert outcome(stepped("ascii", lambda _: reply, **BASE | keys)) == expected


def test_channels_share_a_reply():
    pattern = r"(?P<temperature>\d+),(?P<power>\d+),(?P<unit>[CF])"
    channels = {"temperature": {}, "power": {"unit": "%"}}
    with transcript("ascii", [(b"R\r", b"212,50,F\r")], request="R", pattern=pattern, channels=channels) as driver:
        assert driver.poll() == ({"temperature": 100, "power": 50}, {})


def test_a_setpoint_is_written_once_in_the_instruments_unit():
    keys = BASE | CONTROL | {"unit": "F", "scale": 0.1, "write": {"request": "W{value:+06.0f}", "reply": "OK"}}
    pairs = [(b"S\r", b"770\r"), (b"W+02120\r", b"OK\r"), (b"S\r", b"2120\r"), (b"S\r", b"2120\r")]
    with transcript("ascii", pairs, **keys) as driver:
        driver.link.open()
        assert [driver.set_setpoint(100), driver.set_setpoint(100.01)] == [100, 100]
        with pytest.raises(OperationError, match="outside"):
            driver.set_setpoint(201)


def test_an_unexpected_acknowledgement_shifts_no_reply():
    replies = iter([b"25.0\r", (1.0, b"80.0\r"), (0.4, b"80.0\r"), b"30.0\r", b"80.0\r"])
    driver = stepped("ascii", lambda _: next(replies), **BASE | CONTROL, write={"request": "W{value:.1f}"})
    assert driver.set_setpoint(80) == 80
    driver.link.time += 0.59
    assert driver.poll() == ({"temperature": 30, "setpoint": 80}, {})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pattern": "(?P<value>"}, "pattern is not a usable"),
        ({"pattern": r"(\d+)"}, r"needs a group \(\?P<value>"),
        ({"pattern": r"(?P<value>\d{9999999})"}, "counted repeats"),
        ({"pattern": r"(?P<value>\d+)℃"}, "not one byte"),
        ({"channels": {"a": {"pattern": "["}}}, "channels.a.pattern"),
        ({"resynchronise": {"request": "I", "reply": "(a*"}}, "resynchronise.reply"),
        ({"unit": None}, "needs a `unit`"),
        ({"unit": "Farenheit"}, "none of"),
        ({"terminator": r"\r"}, "double quotes"),
        ({"write": {"request": "W{value}"}}, "write.request"),
        (CONTROL, "control needs `write`"),
    ],
)
def test_bad_keys_are_named(keys, words):
    with pytest.raises(ValidationError, match=words):
        settings("ascii", **BASE | keys)


def test_a_pattern_that_would_hang_is_a_fault():
    with pytest.raises(FaultError, match="takes too long"):
        Pattern("pattern", r"(1|11)*\D").fullmatch("1" * 256)


class TextSource(sim.Fluke1502A):
    """A made-up source for `ascii` to set: a readout that also has a setpoint."""

    def __init__(self, truth):
        super().__init__(truth, noise=0)

    def configuration(self):
        setpoint = {"request": "S", "pattern": r"s: (?P<value>\d+\.\d\d) (?P<unit>[CFK])"}
        own = {"channels": {"temperature": {}, "setpoint": setpoint}, "write": {"request": "S={value:.2f}"}}
        return super().configuration() | own

    def respond(self, request):
        source = self.sensor.source
        if request == "S":
            return f"s: {from_celsius(source.setpoint, self.unit):.2f} {self.unit}"
        if request.startswith("S=") and (value := number(request[2:])) is not None:
            source.setpoint = to_celsius(value, self.unit)
            self.record("setpoint", source.setpoint)
        return super().respond(request)


#: For the tests that every driver must pass.
CASES = {
    "ascii": Case(quiet(sim.Fluke1502A), via="socket"),
    "ascii source": Case(TextSource),
}
