from math import sqrt

import pytest

from planckd.core.maths.decision import (
    RESOLUTIONS,
    capable,
    decide,
    guarded,
    probability_of_conformance,
    simple,
    verification_budget,
)
from planckd.core.procedures.source_survey.fitness import capacity
from planckd.core.procedures.source_survey.record import Thermometers

S = 0.1 * sqrt(3)  # so that s/√n is 0.1
# Cai's table 3, recomputed: for each U_s, U at resolutions of 0.1, 0.2 and 1 °C.
TABLE = {0.6: (0.635, 0.643, 0.856), 0.5: (0.542, 0.551, 0.790), 0.4: (0.451, 0.462, 0.730), 0.3: (0.365, 0.379, 0.681)}


@pytest.mark.parametrize("source", TABLE)
def test_cais_table(source):
    for resolution, expected in zip((0.1, 0.2, 1), TABLE[source], strict=True):
        expanded = verification_budget(source, resolution, S, 3).expanded
        assert expanded == pytest.approx(expected, abs=5e-4)
        assert capable(expanded, 2, resolution) == ((source, resolution) != (0.6, 1))


def test_cais_worked_budget():
    budget = verification_budget(0.6, 1, S, 3)
    assert [each.contribution for each in budget.components] == pytest.approx([0.3, 0.29, 0.1], abs=0.005)
    assert budget.combined == pytest.approx(0.43, abs=0.005)


def fit_resolutions(source_uncertainty, mpe, *, n, **others):
    thermometers = Thermometers(readings=n, **others)
    return [each for each in RESOLUTIONS if capacity(each, source_uncertainty, mpe, thermometers).capable]


def test_the_advice_on_choosing_a_source():
    assert fit_resolutions(0.5, 2, repeatability=S, n=3) == [0.1, 0.2, 1]
    assert fit_resolutions(0.6, 2, repeatability=S, n=3) == [0.1, 0.2]
    assert fit_resolutions(0.7, 2, repeatability=S, n=3) == []
    assert fit_resolutions(0.3, 2, repeatability=S, n=3, capability="strict") == [0.1, 0.2]


def test_the_display_hides_an_excess_under_half_a_digit():
    assert (capable(0.76, 2, 1), capable(0.76, 2, 1, "strict")) == (True, False)
    assert not capable(2.5 / 3, 2, 1)  # half a digit can show
    assert capable(0.1, 0.3, 0.1, "strict")  # equality, though 3 × 0.1 > 0.3 in binary
    assert not capable(0.6, 2, 0.1, ratio=4)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_edges_of_each_rule(sign):
    assert [simple(sign * each, 0.1) for each in (30.1 - 30.0, 0.100002)] == ["pass", "fail"]
    verdicts = [guarded(sign * each, 2, 0.9) for each in (1.1, 1.100002, 2, 2.899998, 2.9)]
    assert verdicts == ["pass", "inconclusive", "inconclusive", "inconclusive", "fail"]


def test_nothing_passes_when_the_uncertainty_exceeds_the_mpe():
    outcome = decide(0, 0.5, verification_budget(0.6, 0.1, S, 3), 0.1)
    assert (outcome.rule, outcome.verdict) == ("guarded", "inconclusive")
    assert outcome.acceptance < 0


@pytest.mark.parametrize(("error", "risk"), [(0, 0.01242), (0.5, 0.10574), (-0.5, 0.10574), (2, 0.99379)])
def test_specific_risk_agrees_with_suncal(error, risk):
    assert 1 - probability_of_conformance(error, 1, 0.4) == pytest.approx(risk, abs=5e-6)


@pytest.mark.parametrize(("guard", "risk"), [(0, 0.5), (0.83, 0.0485), (1, 0.02275), (1.5, 0.00135), (3, 9.9e-10)])
def test_the_risk_at_an_acceptance_limit(guard, risk):
    assert 1 - probability_of_conformance(100 - guard, 100, 0.5) == pytest.approx(risk, rel=0.005)


def test_no_uncertainty_gives_certainty():
    assert [probability_of_conformance(each, 2, 0) for each in (2, 2.1)] == [1, 0]
