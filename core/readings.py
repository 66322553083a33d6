"""What a poll yields: for each channel, a finite number or a named fault."""

from enum import StrEnum

from msgspec import Struct


class Fault(StrEnum):
    TIMEOUT = "timeout"  # no whole reply in time
    GARBLED = "garbled"  # a reply that the protocol doesn't allow
    DISCONNECTED = "disconnected"  # the port is absent or can't be opened
    REFUSED = "refused"  # the instrument rejected the request
    WRONG_INSTRUMENT = "wrong-instrument"  # something else answers on the port
    INSTRUMENT_ERROR = "instrument-error"  # the instrument reports trouble of its own
    OVER_RANGE = "over-range"
    UNDER_RANGE = "under-range"
    OUT_OF_RANGE = "out-of-range"  # the instrument doesn't say at which end
    SENSOR_BREAK = "sensor-break"
    COLD_JUNCTION = "cold-junction"  # a thermocouple's reference temperature is unknown


#: The measurand itself may have been anywhere, so one of these spoils a whole window.
RANGE_FAULTS = frozenset({Fault.OVER_RANGE, Fault.UNDER_RANGE, Fault.OUT_OF_RANGE, Fault.SENSOR_BREAK})


class Reading(Struct, frozen=True, gc=False):
    """One poll of one instrument. Each channel is in `values` or in `faults`. Temperatures are °C."""

    instrument: str
    at: float  # seconds on a steady clock, never the wall clock
    values: dict[str, float]
    faults: dict[str, Fault]
