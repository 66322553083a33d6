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
    on_abort=Words(
        "The filament may still be lit, as may a lamp that is annealing on AC: lower them slowly to zero by hand.",
        "高温计灯丝（以及正在交流退火的温度灯）可能仍在通电，请手动将其电流缓慢降至零。",
    ),
)
