"""What every simulated instrument shares: a place on a line, a record of its traffic, and faults to inject."""

import random
import re
import threading
from abc import ABC, abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, Self

from planckd.adapters.simulator.thermal import Aim, Sensor, Source, Unit

Condition = Literal["over-range", "under-range", "sensor-break"]
Mishap = Literal["silent", "late", "garbled", "truncated", "noise", "endless"]
KEPT = 10_000  # requests and writes remembered, so that a long run stays flat


@dataclass
class _Injected:
    mishap: Mishap
    times: int | None  # replies left to spoil; None: until restored
    seconds: float = 0.0


class Cable(Protocol):
    """What a device knows of the line that it is on."""

    echo: bool
    stray_zeros: bool

    @property
    def port(self) -> str: ...
    def admit(self, device: "Device") -> None: ...
    def attach(self, device: "Device") -> None: ...
    def detach(self, device: "Device") -> None: ...
    def unplug(self) -> None: ...
    def replug(self) -> None: ...


class Device(ABC):
    """A protocol implements `take`, `answer` and `configuration`, and gets the faults of the wire for nothing."""

    units: ClassVar[tuple[Unit, ...]] = ("C", "F", "K")
    line: Cable

    def __init__(self) -> None:
        self.unit: Unit = "C"  # as on the front panel
        self.condition: Condition | None = None  # of the sensor; each protocol shows it in its own way
        self.latency = 0.0  # seconds before every reply
        self.deaf_for = 0.0  # seconds after every reply
        self.stream_period: float | None = None  # seconds between unprompted messages
        self._requests: deque[bytes] = deque(maxlen=KEPT)
        self._writes: deque[tuple[str, object]] = deque(maxlen=KEPT)
        self._injected: _Injected | None = None
        self._random = random.Random(0)
        self._lock = threading.RLock()

    @classmethod
    def example(cls, source: Source) -> Self:
        """For `simulate --all`. A device that takes more than a source, or something else, overrides this."""
        return cls(source)  # type: ignore[call-arg]

    @abstractmethod
    def take(self, heard: bytearray) -> bytes | None:
        """Remove the first whole request from what was heard, or return None and wait for more."""

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Act on a request. An empty reply is silence."""

    @abstractmethod
    def configuration(self) -> dict[str, object]:
        """The keys of an `[instruments.<id>]` table that reads this device, less the port."""

    def is_addressed(self, request: bytes) -> bool:
        return True

    def sensors(self) -> list[Sensor]:
        """A device with several, or with one that isn't its `sensor`, overrides this."""
        sensor = getattr(self, "sensor", None)
        return [sensor] if isinstance(sensor, Sensor) else []

    def unprompted(self) -> bytes:
        """What is sent every `stream_period`."""
        return b""

    def garbled(self, reply: bytes) -> bytes:
        """The reply with one bit wrong, and one that the protocol can detect."""
        middle = len(reply) // 2
        return reply[:middle] + bytes([reply[middle] ^ 0x80]) + reply[middle + 1 :]

    @property
    def port(self) -> str:
        return self.line.port

    @property
    def requests(self) -> list[bytes]:
        """The requests addressed to this device, oldest first, even those that it was too silent to answer."""
        with self._lock:
            return list(self._requests)

    @property
    def writes(self) -> list[tuple[str, object]]:
        """Each setting accepted over the wire, changed or not, such as `("setpoint", 80.0)`. Temperatures are °C."""
        with self._lock:
            return list(self._writes)

    def record(self, setting: str, value: object) -> None:
        with self._lock:
            self._writes.append((setting, value))

    # Faults of the wire. One holds at a time: for `times` replies, or else until `restore`.

    def silence(self, times: int | None = None) -> None:
        """Neither act nor answer, as when switched off."""
        self._inject(_Injected("silent", times))

    def delay(self, seconds: float, times: int | None = None) -> None:
        """Answer late. Later replies queue behind the late one."""
        self._inject(_Injected("late", times, seconds))

    def garble(self, times: int | None = None) -> None:
        self._inject(_Injected("garbled", times))

    def truncate(self, times: int | None = None) -> None:
        """Send the first half of the reply."""
        self._inject(_Injected("truncated", times))

    def add_noise(self, times: int | None = None) -> None:
        """Send a burst of stray bytes ahead of the reply."""
        self._inject(_Injected("noise", times))

    def babble(self) -> None:
        """Answer the next request with a line that never ends."""
        self._inject(_Injected("endless", None))

    def restore(self) -> None:
        """End the fault of the wire, and mend the sensor."""
        self._inject(None)
        self.condition = None

    @property
    def mishap(self) -> Mishap | None:
        injected = self._injected
        return injected.mishap if injected else None

    def exchange(self, heard: bytearray) -> list[tuple[float, bytes]]:
        """The replies to every whole request in `heard`, as they go on the wire, each with its delay."""
        replies = []
        with self._lock:
            while (request := self.take(heard)) is not None:
                if not self.is_addressed(request):
                    continue
                self._requests.append(request)
                if self.mishap in ("silent", "endless"):
                    self._spend()
                elif reply := self.answer(request):
                    replies.append(self._spoiled(reply))
        return replies

    def _spoiled(self, reply: bytes) -> tuple[float, bytes]:
        delay = self.latency
        match self._injected:
            case _Injected("late", seconds=seconds):
                delay += seconds
            case _Injected("garbled"):
                reply = self.garbled(reply)
            case _Injected("truncated"):
                reply = reply[: len(reply) // 2]
            case _Injected("noise"):
                reply = bytes(self._random.randrange(0x80, 0x100) for _ in range(self._random.randint(1, 8))) + reply
        self._spend()
        return delay, reply

    def _inject(self, injected: _Injected | None) -> None:
        with self._lock:
            self._injected = injected

    def _spend(self) -> None:
        if self._injected and self._injected.times is not None:
            self._injected.times -= 1
            if self._injected.times <= 0:
                self._injected = None


class Pyrometer:
    sensor: Sensor
    emissivity: float

    def aim(self, at: Aim) -> None:
        self.sensor.source.surface(at)  # an unknown name fails here, not on the bench's thread
        self.sensor.aim = at


class TextDevice(Device):
    """Speaks lines of ASCII that end in CR, LF or both."""

    terminator = "\r"

    @abstractmethod
    def respond(self, request: str) -> str | None: ...

    def take(self, heard: bytearray) -> bytes | None:
        while end := re.search(rb"[\r\n]", heard):
            request = bytes(heard[: end.start()])
            del heard[: end.end()]
            if request.strip():
                return request
        return None

    def answer(self, request: bytes) -> bytes:
        reply = self.respond(request.decode("latin-1"))
        return b"" if reply is None else (reply + self.terminator).encode("ascii")


def number(text: str) -> float | None:
    """A plain decimal number, or None: no "nan", "inf" or "1_0"."""
    return float(text) if re.fullmatch(r"[+-]?([0-9]{1,12}\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?", text) else None
