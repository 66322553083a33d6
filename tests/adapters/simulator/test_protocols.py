"""The simulated instruments against the makers' printed examples."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planckd.adapters.simulator import Eurotherm, Fluke418x, Heitronics, ModbusUnit, Register, Source, five_sensor_plate
from planckd.adapters.simulator.modbus import crc


def held(t, setpoint=None):
    """A source frozen at `t`."""
    return Source(t if setpoint is None else setpoint, start=t, clock=lambda: 0.0)


def ask(device, request):
    return b"".join(reply for _, reply in device.exchange(bytearray(request)))


def ask_pdu(device, pdu):
    frame = bytes([device.address]) + bytes.fromhex(pdu)
    return ask(device, frame + crc(frame))[1:-2].hex(" ")


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("*IDN?", "FLUKE,4180,A79002,1.00"),
        ("SOUR:SENS:DATA?", "24.091"),
        ("sour:sens:bloc?", "24.091"),
        ("SOUR:SPO?", "50.000"),
        ("SOUR:STAB:TEST?", "0"),
        ("SOUR:STAB:LIM?", "0.1"),
        ("SOUR:EMIS?", "0.950"),
        ("UNIT:TEMP?", "C"),
        ("SOUR:PROT:TRIP?", "0"),
        ("SOUR:PROT:HCUT?", "140"),
        ("SOUR:PROT:SCUT:LEV?", "125"),
        ("SYST:DEC:FORM?", "0"),
        ("SOUR:PROT:SCUT:LEV 100\rSYST:ERR?", "command protected"),
    ],
)
@pytest.mark.parametrize("end", ["\r", "\n", "\r\n"])
def test_fluke_guide(request_, reply, end):
    fluke = Fluke418x(held(24.091, 50), serial="A79002", noise=0)
    assert ask(fluke, (request_ + end).encode()) == reply.encode() + b"\r\n"


def test_fluke_writes_are_silent_and_follow_the_front_panel():
    fluke = Fluke418x(held(25), noise=0)
    assert ask(fluke, b"SOUR:SPO 100.00\rSOUR:SPO 121\rSOUR:SPO nan\r") == b""
    assert len(fluke.errors) == 2
    fluke.unit = "F"
    assert ask(fluke, b"SOUR:SPO?\rSOUR:SENS:DATA?\rSOUR:SPO 248\r") == b"212.000\r\n77.000\r\n"
    assert fluke.writes == [("setpoint", 100), ("setpoint", 120)]


def test_fluke_cutout_latches():
    fluke = Fluke418x(held(80))
    fluke.trip()
    assert ask(fluke, b"OUTP:STAT 1\rOUTP:STAT?\rSOUR:PROT:TRIP?\r") == b"0\r\n1\r\n"
    assert ask(fluke, b"SOUR:PROT:CLEA\rOUTP:STAT 1\rOUTP:STAT?\rSOUR:PROT:TRIP?\r") == b"1\r\n0\r\n"


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        (b"INFO ?\r", b"INFO KT15.82 DET A SN 10967  -30 1000 C\r"),
        (b"TEMP\n", b"  16.24 C\r"),
        (b"RAD\r\n", b" 152074\r"),
        (b"UNI K\rTEMPERATURE\r", b" 289.39 K\r"),
        (b"EMI 0.987\rEMI ?\r", b"EMI 0.987\r"),
        (b"EMI 2\r", b"ERROR 12: PARAMETER OUT OF RANGE\r"),
        (b"TEMP" + b" " * 40 + b"\r", b"ERROR 10: BAD COMMAND\r"),
    ],
)
def test_heitronics(request_, reply):
    assert ask(Heitronics(held(16.24), model="KT15.82", serial="10967", noise=0), request_) == reply


def test_heitronics_sends_range_faults_in_place_of_the_value():
    assert b"OVERFLOW" in ask(Heitronics(held(1001)), b"TEMP\r")
    assert b"UNDERFLOW" in ask(Heitronics(held(-31)), b"TEMP\r")


def test_serial_numbers_say_that_they_are_simulated():
    assert b",SIM" in ask(Fluke418x(held(25)), b"*IDN?\r")
    assert b" SN SIM" in ask(Heitronics(held(25)), b"INFO ?\r")


@pytest.mark.parametrize(
    ("pv", "setpoint", "decimals", "request_", "reply", "after"),
    [
        (18, 22, 0, "02 03 00 01 00 02 95 F8", "02 03 04 00 12 00 16 E8 F8", 22),
        (17.8, 21.6, 1, "02 03 00 01 00 02 95 F8", "02 03 04 00 B2 00 D8 69 4E", 21.6),
        (18, 22, 1, "02 06 00 02 00 FA A8 7A", "02 06 00 02 00 FA A8 7A", 25),
        (18, 22, 1, "02 08 00 00 12 34 ED 4F", "02 08 00 00 12 34 ED 4F", 22),
        (18, 22, 1, "02 10 00 A4 00 03 06 00 7B 00 96 00 FA 20 71", "02 10 00 A4 00 03 C1 D8", 22),
        (1.001, 22, 1, "02 03 80 02 00 02 4C 38", "02 03 04 3F 80 20 C5 1D 5C", 22),
        (18, 22, 1, "02 10 80 04 00 02 04 42 C8 00 00 09 58", "02 10 80 04 00 02 29 FA", 100),
        (18, 22, 1, "02 03 00 01 00 02 95 F9", "", 22),  # a wrong checksum
    ],
)
def test_eurotherm_handbook(pv, setpoint, decimals, request_, reply, after):
    controller = Eurotherm(held(pv, setpoint), address=2, decimals=decimals, noise=0)
    assert ask(controller, bytes.fromhex(request_)) == bytes.fromhex(reply)
    assert controller.source.setpoint == after


def test_eurotherm_status():
    controller = Eurotherm(held(80), address=2)
    controller.condition = "over-range"
    assert ask_pdu(controller, "03 8096 0002") == "03 04 04 00 80 00"
    controller.condition = "sensor-break"
    ask_pdu(controller, "06 0111 0001")  # manual
    assert ask(controller, bytes.fromhex("02 07 41 12")) == bytes.fromhex("02 07 30 D2 24")


@pytest.mark.parametrize(
    ("pdu", "reply"),
    [("06 0001 0001", "86 03"), ("03 8002 0001", "83 02"), ("10 8004 0002 04 7fc0 0000", "90 03"), ("11", "")],
)
def test_eurotherm_refusals(pdu, reply):
    controller = Eurotherm(held(80))
    assert ask_pdu(controller, pdu) == reply
    assert controller.writes == []


@pytest.mark.parametrize(
    ("register", "data"),
    [
        (Register(0, 1.001, "float32"), "3f 80 20 c5"),
        (Register(0, 1.001, "float32", order="CDAB"), "20 c5 3f 80"),
        (Register(0, 1.001, "float32", order="BADC"), "80 3f c5 20"),
        (Register(0, 1.001, "float32", order="DCBA"), "c5 20 80 3f"),
        (Register(0, -0.02, "int32", scale=0.01), "ff ff ff fe"),
        (Register(0, 100, "uint16", scale=0.1, offset=200, unit="F"), "00 78"),
        (Register(0, 400, scale=0.01), "7f ff"),
    ],
)
def test_register_encodings(register, data):
    assert ask_pdu(ModbusUnit({"x": register}), f"03 0000 000{len(register.addresses)}")[6:] == data


def test_tables_are_apart_and_gaps_are_refused():
    unit = ModbusUnit({"x": Register(0, 7, table="input")}, holding={5: 0})
    assert ask_pdu(unit, "04 0000 0001") == "04 02 00 07"
    assert ask_pdu(unit, "03 0000 0001") == "83 02"
    assert ask_pdu(unit, "04 0000 0002") == "84 02"
    ask_pdu(unit, "06 0005 0009")
    assert unit.writes == [("register 5", 9)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary(max_size=40), st.sampled_from([3, 4, 6, 7, 8, 16, 99]))
def test_no_request_breaks_a_device(junk, function):
    for text, probe in ((Fluke418x(held(80)), b"*IDN?\r"), (Heitronics(held(80)), b"INFO ?\r")):
        assert b"SIM" in ask(text, junk + b"\r" + probe)
    for unit in (Eurotherm(held(80)), five_sensor_plate(held(80))):
        unit.tcp = True
        ask(unit, bytes([0, 1, 0, 0, 0, len(junk) + 2, 1, function]) + junk)
        assert ask(unit, bytes.fromhex("0002 0000 0006 01 03 0001 0001"))[:9] == bytes.fromhex("0002 0000 0005 010302")
