"""Calibrating a reference blackbody by comparison with a standard one."""

from planckd.core.procedure import Procedure
from planckd.core.procedures.comparison.live import steps
from planckd.core.procedures.comparison.plan import ComparisonPlan, check
from planckd.core.procedures.comparison.record import ComparisonRecord
from planckd.core.procedures.comparison.result import evaluate
from planckd.core.words import Words

PROCEDURE = Procedure(
    title=Words("Calibration of a reference blackbody by comparison", "参考黑体辐射源比较法校准"),
    plan=ComparisonPlan,
    record=ComparisonRecord,
    evaluate=evaluate,
    check=check,
    steps=steps,
)
