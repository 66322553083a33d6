"""One handler for each type of step. To add a type, define it in `core.steps`, and `handle.register` its handler."""

from planckd.daemon.procedures.handlers import lamps, previous, sources, values
from planckd.daemon.procedures.handlers.waits import confirm, handle

__all__ = ["confirm", "handle", "lamps", "previous", "sources", "values"]
