import pytest

from planckd.adapters import simulator as sim
from planckd.adapters.instruments import driver_type
from planckd.adapters.ports import Link
from planckd.adapters.simulator import Bench, Source
from planckd.adapters.simulator.impac import Impac
from planckd.core.readings import Fault
from support.cases import Case, quiet
from support.transcripts import outcome, settings, stepped, transcript

REPLIES = {"ve": "700119", "sn": "12345", "fh": "0", "ms": "02563", "me": "FFE00384", "mb": "028A0708"}
REPLIES |= {"em": "0970", "lz": "0"}


def far_end(**replies):
    return lambda request: (REPLIES | replies)[request[2:4].decode()].encode() + b"\r"


@pytest.mark.parametrize(
    ("replies", "expected"),
    [
        ({"ms": "02563"}, 256.3),
        ({"ms": "-0170"}, -17.0),
        ({"ms": "01760", "fh": "1", "sn": "0A1F"}, 80),
        ({"ms": "02563", "sn": "01A2F"}, 256.3),
        ({"ms": "88880"}, Fault.OVER_RANGE),
        ({"ms": "88880", "fh": "1"}, Fault.OVER_RANGE),
        *(({"ms": code}, Fault.INSTRUMENT_ERROR) for code in ("77770", "80000", "75550", "74440", "99990")),
        ({"ms": "06490", "me": "028A0708"}, Fault.UNDER_RANGE),
        ({"ms": "06501", "me": "028A0708"}, 650.1),
    ],
)
def test_replies(replies, expected):
    requests = [f"00{command}\r".encode() for command in ("ve", "sn", "em", "lz", "fh", "ms", "me", "fh")]
    with transcript("impac", [(each, far_end(**replies)(each)) for each in requests]) as pyrometer:
        assert outcome(pyrometer) == expected
        assert pyrometer.identity.model == "70"


@pytest.mark.parametrize(
    ("replies", "fault"),
    [
        ({"ms": "8880"}, Fault.GARBLED),
        ({"ms": "025633"}, Fault.GARBLED),
        ({"ms": "02563\r02564"}, Fault.GARBLED),
        ({"ms": "no"}, Fault.REFUSED),
        ({"fh": "2"}, Fault.GARBLED),
        ({"me": "no"}, Fault.UNDER_RANGE),
        ({"ve": "*Syntax Error"}, Fault.WRONG_INSTRUMENT),
    ],
)
def test_odd_replies(replies, fault):
    assert outcome(stepped("impac", far_end(**replies))) is fault


@pytest.mark.parametrize("own_delay", [0.001, 0.005, 0.3])
def test_a_neighbours_late_reading_is_not_taken(own_delay):
    def answer(request):
        if b"ms" in request:
            pyrometer.link.deliver(0.001, b"05000\r")
        return own_delay, far_end()(request)

    pyrometer = stepped("impac", answer, address=7)
    assert outcome(pyrometer) is Fault.GARBLED


def test_a_unit_switched_within_a_poll():
    def answer(request):
        if b"ms" in request:
            device.unit = "F"
        return device.answer(request.strip())

    device = Impac(Source(80), noise=0)
    assert outcome(stepped("impac", answer)) == 80


@pytest.mark.parametrize(
    ("t", "sent", "reply"),
    [
        (256.3, b"00ms", b"02563\r"),
        (-17, b"00ms", b"-0170\r"),
        (901, b"00ms", b"88880\r"),
        (80, b"00em", b"0970\r"),
        (80, b"00em0853", b"ok\r"),
        (80, b"00ms025", b"00800\r" * 25),
        (80, b"00MS", b""),
    ],
)
def test_the_simulator_gives_the_published_bytes(t, sent, reply):
    assert Impac(Source(t), noise=0).answer(sent) == reply


def test_parity_is_even_on_a_real_port():
    assert str(settings("impac").line()) == "19200 8E1"


def test_two_simulated_units_on_a_pty_that_is_opened_twice():
    with Bench() as bench:
        one = bench.add("one", Impac(Source(80), noise=0))
        two = bench.add("two", Impac(Source(700), address=97, span=(650, 1800), noise=0), via=one.line)
        link = Link(one.port)
        made = [settings("impac", one.port, timeout="5s", address=address) for address in (0, 97)]
        first, second = (driver_type("impac")(each, link) for each in made)
        link.set_line(made[0].line())
        try:
            for two.unit in "CF":
                assert [outcome(first), outcome(second)] == [80, 700]
                two.condition = "under-range"
                assert outcome(second) is Fault.UNDER_RANGE
                two.restore()
                link.close()
            one.sub_range = (100, 900)
            assert outcome(first) is Fault.UNDER_RANGE
            one.status = 80000
            assert outcome(first) is Fault.INSTRUMENT_ERROR
            assert "aiming light" in str(first.warning)
            assert one.writes == two.writes == []
        finally:
            link.dispose()


#: For the tests that every driver must pass.
CASES = {"impac": Case(quiet(sim.Impac))}
