"""What a procedure can ask of a strip lamp. It names a current; the ramp and its limits are out of its reach."""

from planckd.core.lamps import LiveLamp
from planckd.core.steps import Step


class SetLamp(Step[bool], frozen=True, kw_only=True):
    """Ramps this lamp to a current, and ends once it is there. The run then holds it, and any mismatch is a fault.

    Unless the run knows this lamp to be the one connected, any other is first ramped down and switched off, and an
    operator is asked to mount this one. The outcome says that this happened, and so that the lamp started cold.
    """

    name: str
    lamp: LiveLamp
    current: float


class LampsOff(Step[None], frozen=True, kw_only=True):
    """Ramps to zero and switches the output off, as every run does when it ends. The next `SetLamp` asks again."""

    at_least: float = 0  # seconds that the ramp must take, where the method wants it slower than the lamp's rate
