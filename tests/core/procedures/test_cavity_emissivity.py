import math
import subprocess
import sys
from pathlib import Path

import msgspec
import pytest

from planckd.adapters.files.documents import convert, load_toml
from planckd.adapters.procedures import find
from planckd.core.errors import InputError
from planckd.core.rules import SourceRules
from planckd.core.steps import AskNumbers, BenchFacts, ChannelFacts, Point, Read, SourceFacts, Stable, Typed, Watched

pytestmark = pytest.mark.slow

PROCEDURE = find("cavity-emissivity")
DEPLOY = Path(__file__).parents[3] / "deploy"
CAVITY = {"diameter": 40, "length": 80, "cone_angle": 120}
BENCH = BenchFacts(
    sources={"main": SourceFacts(SourceRules(channel="ir.temperature", controller="bb"), control=(25, 120))},
    channels=dict.fromkeys(["ir.temperature", "bb.temperature", "dmm.moving", "dmm.fixed"], ChannelFacts(period=1)),
)


def band(band=1.6, emissivity=0.9):
    return {"band": band, "emissivity": emissivity, "emissivity_uncertainty": 0.02}


def profile(deviation=lambda x: 0, positions=(0, 20, 40, 60, 80)):
    return [{"position": x, "moving": [600 + deviation(x)], "fixed": [599.5]} for x in positions]


def document(kind, **changes):
    return load_toml(DEPLOY / kind / "cavity-emissivity.toml") | changes


def evaluate(**changes):
    small = {"cavity": CAVITY, "bands": [band()], "profile": profile(), "monte_carlo": {"rays": 20_000}}
    data = {key: value for key, value in document("records", **small | changes).items() if value is not None}
    return PROCEDURE.evaluate(convert(data, PROCEDURE.record))


def test_the_shipped_record_gives_a_value_in_each_band_and_the_same_one_again():
    record = convert(document("records", monte_carlo={"rays": 100_000}), PROCEDURE.record)
    result = PROCEDURE.evaluate(record)
    assert (result.verdict, result.warnings, result.assumed) == (None, [], [])
    assert [each.band for each in result.bands] == [(8, 14), 3.9]
    for each in result.bands:
        # One reflection, from a wall tilted by 30°, through the hole in the lid.
        assert 1 - each.isothermal == pytest.approx((1 - each.coating_emissivity) * 0.866 * (15 / 238) ** 2, rel=0.2)
        assert each.effective_emissivity < each.isothermal
    assert msgspec.json.encode(PROCEDURE.evaluate(record)) == msgspec.json.encode(result)


def test_the_thermocouples_offset_and_the_sources_wander_cancel():
    wandering = [{"position": 20 * i, "moving": [600.3 + i / 10], "fixed": [600 + i / 10]} for i in range(5)]
    result = evaluate(profile=wandering[::-1])
    assert result.reference_temperature == 600.3
    assert [each.deviation for each in result.profile] == pytest.approx([0] * 5, abs=1e-9)
    assert result.bands[0].effective_emissivity == pytest.approx(result.bands[0].isothermal, abs=1e-12)


def test_a_black_cone_shows_the_radiance_of_the_wall_that_the_spot_covers():
    # A 30 mm spot on a 90° cone lies on average 10 mm from the apex, where the wall is 0.1 °C cooler.
    cavity = CAVITY | {"cone_angle": 90}
    result = evaluate(cavity=cavity, spot=30, bands=[band(1.6, 1), band(0.9, 1)], profile=profile(lambda x: -x / 100))
    for each in result.bands:
        per_kelvin = 14388 / (each.band * 873.15**2)  # Wien
        assert 1 - each.effective_emissivity == pytest.approx(0.1 * per_kelvin, rel=0.01)
        assert each.budget.components[1].sensitivity == pytest.approx(per_kelvin * 10 / 20, rel=0.01)


def test_the_budget_is_what_changing_each_input_does():
    def value(emissivity=0.9, shift=0.0):
        falling = profile(lambda x: -x / 20 + shift * (x > 0))
        return evaluate(bands=[band(emissivity=emissivity), band(3.9, 0.8)], profile=falling).bands[0]

    result = value()
    coating = abs(value(0.91).effective_emissivity - value(0.89).effective_emissivity) / 2
    wall = value(shift=0.05).effective_emissivity - result.effective_emissivity
    parts = [coating, wall, result.standard_error]
    assert [each.contribution for each in result.budget.components] == pytest.approx(parts, rel=0.01)
    assert result.expanded_uncertainty == pytest.approx(2 * math.hypot(*parts), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"profile": [{"position": 0, "moving": [601], "fixed": [600.5]}, *profile()[1:]]}, "ranged over 1 °C"),
        ({"profile": [*profile()[:4], {"position": 80, "moving": [600, 599], "fixed": [599.5] * 2}]}, "At 80 mm"),
        ({"cavity": CAVITY | {"aperture": 0.5}, "spot": 0.2}, "Too few rays"),
        ({"profile": profile(lambda x: x / 4)}, "above 1"),
    ],
)
def test_a_doubtful_record_warns(changes, words):
    (warning,) = evaluate(**changes).warnings
    assert words in warning.en


def test_a_wider_step_is_a_deviation():
    (deviation,) = evaluate(profile=profile(positions=(0, 40, 80)), step=40).deviations
    assert "40 mm, where the method has 20 mm" in deviation.en


def confirmed(positions):
    return [each | {"confirmed": True} for each in positions]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"spot": 41}, "spot: 41 mm is wider"),
        ({"profile": None}, "profile: is missing"),
        ({"profile_uncertainty": None}, "profile_uncertainty: is missing"),
        ({"cavity": CAVITY | {"aperture": 41}}, "cavity: aperture"),
        ({"cavity": CAVITY | {"cone_angle": 20}}, "cavity: length"),
        ({"cavity": CAVITY | {"cone_angle": 181}}, "cavity.cone_angle: "),
        ({"bands": []}, "bands: "),
        ({"bands": [band(), band(emissivity=90)]}, "bands[2].emissivity: "),
        ({"bands": [band(650)]}, "bands[1].band: "),
        ({"bands": [{"band": 1.6, "emissivity": 0.9}]}, "bands[1].emissivity_uncertainty: is missing"),
        ({"monte_carlo": {"rays": 10**9}}, "monte_carlo.rays: "),
        ({"monte_carlo": {"seed": -1}}, "monte_carlo.seed: "),
        ({"profile": profile(positions=(20, 40, 60, 80))}, "profile: has no position 0"),
        ({"profile": profile(positions=(0, 20, 40))}, "profile: has nothing between 40 and 80 mm"),
        ({"profile": profile(positions=(0, 20, 20))}, "profile[3].position: 20 mm is given twice"),
        ({"profile": profile(positions=(0, 100))}, "profile[2].position: 100 mm is outside"),
        ({"profile": [*profile(), {"position": 5, "moving": [1, 2], "fixed": [1]}]}, "profile[6]: moving and fixed"),
        (
            {"profile": confirmed([*profile(), {"position": 5, "moving": [1], "fixed": [5000]}])},
            "profile: its differences",
        ),
        ({"profile": confirmed(profile(lambda x: 100 * x))}, "profile: makes the wall"),
        ({"profile": confirmed(profile(lambda x: -873))}, "bands[1].band: a cavity at -273 °C"),
    ],
)
def test_a_wrong_record_names_the_key(changes, message):
    with pytest.raises(InputError) as error:
        evaluate(**changes)
    assert str(error.value).startswith(message)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"source": "other"}, "source"),
        ({"setpoint": 600}, "setpoint"),
        ({"spot": 35}, "spot"),
        ({"step": 0.1}, "step"),
        ({"thermocouples": {"fixed": "dmm.fxed"}}, "thermocouples.fixed"),
        ({"thermocouples": {"moving": "dmm.fixed", "fixed": "dmm.fixed"}}, "thermocouples.moving"),
        ({"thermocouples": {"moving": "ir.temperature"}}, "thermocouples.moving"),
        ({"thermocouples": {"moving": "bb.temperature"}}, "thermocouples.moving"),
    ],
)
def test_a_plan_that_cannot_run_names_the_key(changes, key):
    with pytest.raises(InputError, match=f"^{key}: "):
        PROCEDURE.check(convert(document("plans", **changes), PROCEDURE.plan), BENCH)


@pytest.mark.parametrize("wired", [(), ("moving",), ("fixed",), ("moving", "fixed")])
def test_either_thermocouple_is_read_or_typed_and_only_while_stable(wired):
    pair = {role: f"dmm.{role}" for role in wired}
    plan = convert(document("plans", cavity=CAVITY | {"length": 50}, thermocouples=pair), PROCEDURE.plan)
    assert PROCEDURE.check(plan, BENCH) == ["main"]
    steps, outcome = PROCEDURE.steps(plan, BENCH), None
    while True:
        try:
            step, outcome = steps.send(outcome), None
        except StopIteration as end:
            record = end.value
            break
        if isinstance(step, Point):
            shown = {"dmm.moving": 100 - float(step.name) / 10, "dmm.fixed": 101}
        elif isinstance(step, Read):
            outcome = {channel: [shown[channel]] * step.count for channel in step.channels}
        elif isinstance(step, AskNumbers):
            value = shown["dmm.moving" if "moving" in step.text.en else "dmm.fixed"]
            outcome = Typed([value], {channel: shown[channel] for channel in step.alongside})
        assert outcome is None or step.while_stable == "main"
        if isinstance(step, Stable):
            outcome = Watched(at=0, message="", verdict="pass", samples=[101] * 11, window=600, interval=60, drift=0.01)
    assert {each.window.drift for each in record.profile} == {0.01}
    taken = [(each.position, each.moving, each.fixed) for each in record.profile]
    assert taken == [(x, [100 - x / 10] * 3, [101] * 3) for x in (0, 20, 40, 50)]


def test_numpy_is_not_loaded_until_a_record_is_evaluated():
    code = "import sys, planckd.core.procedures.cavity_emissivity; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
