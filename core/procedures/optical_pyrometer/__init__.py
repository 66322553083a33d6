"""Graduating a standard optical (disappearing-filament) pyrometer against strip lamps: JJG 227."""

from planckd.core.procedure import Procedure
from planckd.core.procedures.optical_pyrometer.live import steps
from planckd.core.procedures.optical_pyrometer.plan import OpticalPlan, check
from planckd.core.procedures.optical_pyrometer.record import OpticalRecord
from planckd.core.procedures.optical_pyrometer.result import evaluate
from planckd.core.words import Words

PROCEDURE = Procedure(
    title=Words("Verification of a standard optical pyrometer", "标准光学高温计检定"),
    plan=OpticalPlan,
    record=OpticalRecord,
    evaluate=evaluate,
    check=check,
    steps=steps,
)
