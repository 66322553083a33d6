"""Far ends for a link: those that planckd ships, and two more."""

import struct

from planckd.adapters.ports import FaultError
from planckd.adapters.transcripts import Peer, SteppedLink, rtu, settings, stepped, transcript

__all__ = ["Fluke", "Peer", "SteppedLink", "outcome", "read_reply", "rtu", "settings", "stepped", "transcript"]


class Fluke:
    """The least that a 4180 must do for a test. `replies` is there to be changed."""

    def __init__(self):
        self.replies = {
            "*IDN?": "FLUKE,4180,A79002,1.00",
            "UNIT:TEMP?": "C",
            "SOUR:SENS:DATA?": "24.091",
            "SOUR:SPO?": "50.000",
            "SOUR:PROT:TRIP?": "0",
            "OUTP:STAT?": "1",
        }

    def __call__(self, request):
        reply = b""
        for line in request.decode().split("\r"):
            if line.startswith("SOUR:SPO "):
                self.replies["SOUR:SPO?"] = line.split()[1]
            elif line in self.replies:
                reply += self.replies[line].encode() + b"\r\n"
        return reply


def read_reply(request, word):
    """The RTU reply to a read, in which register n holds word(n)."""
    unit, function, first, count = struct.unpack(">BBHH", request[:6])
    return rtu(struct.pack(f">BBB{count}H", unit, function, 2 * count, *map(word, range(first, first + count))))


def outcome(driver):
    """One poll's temperature, or its fault."""
    try:
        values, faults = driver.poll()
    except FaultError as error:
        return error.fault
    return (values | faults)["temperature"]
