"""A cylinder-cone cavity's effective emissivity, from its shape, its coating and its axial temperature profile."""

from planckd.core.procedure import Procedure
from planckd.core.procedures.cavity_emissivity.live import CavityPlan, check, steps
from planckd.core.procedures.cavity_emissivity.record import CavityRecord
from planckd.core.procedures.cavity_emissivity.result import evaluate
from planckd.core.words import Words

PROCEDURE = Procedure(
    title=Words("Effective emissivity of a blackbody cavity", "黑体空腔有效发射率"),
    plan=CavityPlan,
    record=CavityRecord,
    evaluate=evaluate,
    check=check,
    steps=steps,
    heavy=True,
)
