import random
from math import sqrt

import pytest
from GTC import component, type_b, ureal

from planckd.core.uncertainty import Budget, normal, rectangular
from planckd.core.words import Words

NAME = Words("input", "输入量")


def test_the_end_gauge_of_gum_h1():
    length, theta, alpha = 50_000_623, -0.1, 11.5e-6
    budget = Budget.of(
        normal(NAME, 75, k=3, unit="nm"),
        *(normal(NAME, each, unit="nm") for each in (5.8, 3.9, 6.7)),
        rectangular(NAME, 1e-6, sensitivity=-length * theta, unit="1/K"),
        rectangular(NAME, 0.05, sensitivity=-length * alpha, unit="K"),
        k=2.921,
    )
    contributions = [each.contribution for each in budget.components]
    assert contributions == pytest.approx([25, 5.8, 3.9, 6.7, 2.887, 16.599], abs=5e-4)
    assert budget.combined == pytest.approx(31.664, abs=5e-4)
    assert budget.expanded == pytest.approx(92.49, abs=0.005)

    # GTC is given the measurement equation, and finds the sensitivities itself.
    inputs = [ureal(length, 25), ureal(215, 5.8), ureal(0, 3.9), ureal(0, 6.7)]
    inputs += [ureal(0, type_b.uniform(1e-6)), ureal(0, type_b.uniform(0.05))]
    standard, d0, d1, d2, d_alpha, d_theta = inputs
    gauge = standard + d0 + d1 + d2 - standard * (d_alpha * theta + alpha * d_theta)
    assert contributions == pytest.approx([component(gauge, each) for each in inputs], rel=1e-12)
    assert budget.combined == pytest.approx(gauge.u, rel=1e-12)


@pytest.mark.parametrize("seed", range(50))
def test_a_random_budget_agrees_with_gtc(seed):
    draw = random.Random(seed)
    ours, inputs, total = [], [], 0
    for _ in range(draw.randint(1, 12)):
        value, sensitivity, k = 10 ** draw.uniform(-4, 2), draw.uniform(-5, 5), draw.choice([None, 1, 2, sqrt(3)])
        if k is None:
            ours.append(rectangular(NAME, value, sensitivity=sensitivity))
        else:
            ours.append(normal(NAME, value, k=k, sensitivity=sensitivity))
        inputs.append(ureal(draw.uniform(-100, 100), type_b.uniform(value) if k is None else value / k))
        total = total + sensitivity * inputs[-1]

    budget, parts = Budget.of(*ours), [component(total, each) for each in inputs]
    assert (budget.combined, budget.expanded) == pytest.approx((total.u, 2 * total.u), rel=1e-12)
    assert [each.contribution for each in budget.components] == pytest.approx(parts, rel=1e-12)
    assert [each.share for each in budget.components] == pytest.approx([part**2 / total.v for part in parts])


def test_a_budget_of_nothing_has_no_shares():
    budget = Budget.of(normal(NAME, 0), rectangular(NAME, 0))
    assert (budget.expanded, [each.share for each in budget.components]) == (0, [0, 0])
