"""JJG 1032's figures, and what a record's verdict rests on."""

import datetime
import re
import tomllib

import pytest

from planckd.adapters.reports.certificates import render
from planckd.adapters.reports.evaluation import evaluate_data
from planckd.core.errors import InputError
from planckd.core.lamps.lamp import Lamp
from planckd.core.procedures.photoelectric_pyrometer import budgets, method
from planckd.core.procedures.photoelectric_pyrometer.findings import Findings
from planckd.core.procedures.photoelectric_pyrometer.output import SakumaHattori
from planckd.core.procedures.photoelectric_pyrometer.preparation import certified_1200
from planckd.core.records import Device
from support.records import ROOT, assert_gives_example, edited, visible

EXAMPLE = (ROOT / "deploy/records/photoelectric-pyrometer.toml").read_text(encoding="utf-8")
OUTPUT = {"type": "sakuma-hattori", "unit": "mV", "a": 0.6612, "c": 2e7}
SIGNAL = SakumaHattori(unit="mV", a=0.6612, c=2e7).signal


def record(changes=None):
    return edited(tomllib.loads(EXAMPLE), changes or {})


def result(changes=None):
    return evaluate_data(record(changes)).result


def text(data, lang="en"):
    return visible(render(evaluate_data(data), "html", lang).decode())


def at_set_current(index, *readings):
    current = result().points[index].set_current
    return {f"points.{index}.currents": [current] * 2, f"points.{index}.readings": list(readings)}


def series(t, s, count=10, **more):
    current = result().points[(800, 1000).index(t)].set_current
    swing = s * (9 / 10) ** 0.5
    readings = [t + swing * (-1) ** n for n in range(count)]
    return {"temperature": t, "lamp": "V2", "currents": [current] * count, "readings": readings} | more


def initial(at_800=0.1, at_1000=0.1):
    return {"kind": "initial", "repeatability": [series(800, at_800), series(1000, at_1000)]}


def test_the_reference_record():
    assert_gives_example("photoelectric-pyrometer")


def test_table_3():
    printed = [9, 10, 12, 14, 17, 19, 22, 25, 28, 32, 35, 39, 43, 48, 52]
    assert [round(-100 * method.dt_dlambda(t)) for t in range(800, 2201, 100)] == printed


@pytest.mark.parametrize(
    ("kind", "low", "high", "minutes"),
    [
        ("vacuum", 800, 1700, [30, 10, 5, 2, 2, 2, 2, 2, 2, 2]),
        ("vacuum", 800, 1400, [60, 30, 15, 10, 5, 2, 2]),
        ("gas", 1700, 2200, [5, 2, 2, 2, 2, 2]),
        ("gas", 1400, 2000, [20, 10, 5, 2, 2, 2, 2]),
    ],
)
def test_table_4(kind, low, high, minutes):
    points = list(range(low, high + 1, 100))
    lamp = Lamp(type=kind, wavelength=660, temperatures=points, currents=[t / 100 for t in points])
    assert [method.settling_minutes(lamp, t) for t in points] == minutes
    assert method.settling_minutes(lamp, high, from_cold=True) == (minutes[0] if kind == "gas" else 2)


def test_table_1():
    table = list(method.USUAL_UNCERTAINTY)
    points = [800, 1000, 1200, 1400, 1700, 2000, 2200, 2500, 2800, 3200, 3000]
    printed = [1.0, 0.7, 0.8, 0.9, 1.1, 1.7, 1.9, 2.4, 3.3, 4.8, 4.05]
    assert [method.usual_uncertainty(t, table) for t in points] == pytest.approx(printed)


A2 = [
    (0.37, 0.05, 0.09, 0.15, 0.12, 0.42, 0.8),
    (0.25, 0.07, 0.09, 0.10, 0.12, 0.31, 0.6),
    (0.25, 0.09, 0.09, 0.10, 0.12, 0.32, 0.6),
    (0.25, 0.12, 0.09, 0.10, 0.12, 0.33, 0.7),
    (0.28, 0.17, 0.09, 0.10, 0.12, 0.37, 0.7),
    (0.58, 0.23, 0.17, 0.20, 0.17, 0.70, 1.4),
    (0.58, 0.28, 0.17, 0.20, 0.17, 0.72, 1.4),
]
A3 = [
    (0.84, 0.16, 0.18, 0.88, 1.8),
    (0.97, 0.35, 0.39, 1.10, 2.2),
    (1.11, 0.56, 0.62, 1.39, 2.8),
    (1.26, 0.80, 0.88, 1.74, 3.5),
    (1.42, 1.06, 1.17, 2.13, 4.3),
]
PUBLISHED = {"wavelength": 662, "wavelength_uncertainty": None, "components": None, "nonlinearity": None}


def test_table_a2():
    lamps = {"lamps.V2.uncertainties": [0.74, *[0.5] * 8, 0.56], "lamps.G2.uncertainties": [1.16] * 6}
    found = result(PUBLISHED | lamps)
    for point, (*parts, expanded) in zip(found.points, A2, strict=True):
        budget = point.budget
        assert [*(each.contribution for each in budget.components), budget.combined] == pytest.approx(parts, abs=0.01)
        assert budget.expanded == pytest.approx(expanded, abs=0.06)
    assert "Nonlinearity per doubling: 0.000577" in [each.en for each in found.assumed]


def test_table_a3_from_the_printed_uncertainty_at_2200():
    published = evaluate_data(record(PUBLISHED)).record
    for t, (*parts, expanded) in zip(range(2400, 3201, 200), A3, strict=True):
        budget = budgets.extended(published, t, 660, 2200, 0.72, Findings())
        assert [*(each.contribution for each in budget.components), budget.combined] == pytest.approx(parts, abs=0.01)
        assert budget.expanded == pytest.approx(expanded, abs=0.06)


def test_table_a1_is_assumed_for_a_lamp_without_uncertainties():
    found = result({"lamps.V2.uncertainties": None, "lamps.G2.uncertainties": None})
    halves = [point.budget.components[0].contribution for point in found.points]
    assert [2 * each for each in halves] == pytest.approx([0.7, 0.5, 0.5, 0.5, 0.6, 1.1, 1.2])
    assert halves == pytest.approx([row[0] for row in A2], abs=0.0301)
    assert len(found.assumed) == 5


def test_the_example_passes_with_nothing_to_remark():
    found = result()
    assert (found.verdict, found.findings, found.warnings, found.assumed) == ("pass", [], [], [])
    assert (found.due, found.shortened) == (datetime.date(2027, 3, 9), False)


@pytest.mark.parametrize(("index", "t", "limit"), [(0, 800, 0.6), (1, 1000, 0.4), (4, 1700, 0.4), (5, 2000, 0.8)])
def test_table_5(index, t, limit):
    assert result(at_set_current(index, t, t + limit)).verdict == "pass"
    assert result(at_set_current(index, t, t + limit + 0.01)).verdict == "repeat"


@pytest.mark.parametrize(
    ("changes", "verdict", "words"),
    [
        ({"environment.temperature": 22, "environment.humidity": 75, "checks.insulation": 5}, "pass", ""),
        ({"environment.temperature": 22.1}, "inconclusive", "22.1 °C"),
        ({"environment.temperature": 17.9}, "inconclusive", "17.9 °C"),
        ({"environment.humidity": 76}, "inconclusive", "76 %"),
        ({"environment": None}, "inconclusive", "isn't recorded"),
        ({"conditions.hours_in_room": 11}, "inconclusive", "11 h"),
        ({"conditions.emissivity": 0.95}, "inconclusive", "0.95"),
        ({"conditions.ambient_light": -0.06}, "inconclusive", "dark room"),
        ({"conditions.ambient_light": 0.06, "conditions.dark_room": True}, "pass", ""),
        ({"checks.optics": False}, "fail", "Optical system"),
        ({"checks.appearance": None}, "inconclusive", "Appearance"),
        ({"checks.insulation": [100, 4.9]}, "fail", "4.9 MΩ"),
        ({"checks.insulation": None}, "inconclusive", "Insulation"),
        ({"checks.insulation": None, "checks.safety_voltage": True}, "pass", ""),
        ({"previous_1200": None}, "inconclusive", "previous_1200"),
        ({"previous_1200": 1201.5}, "fail", "Stability"),
        ({"previous_1200": 1201.5, "limits.stability": 2}, "pass", ""),
        ({"previous_1200": 1201.5, "environment.temperature": 30}, "inconclusive", "30 °C"),
        ({"checks.optics": False, "environment.temperature": 30}, "fail", "Optical"),
        ({"points.2.readings": [1199, 1209]}, "repeat", "can't be judged"),
        ({"points.3": None}, "inconclusive", "1400 °C"),
        ({"points": None}, "inconclusive", "800, 1000"),
        ({"points.6": None, "points.5": None, "lamps.G2": None, "components.G2": None}, "inconclusive", "2000 °C"),
        ({"points.6": None, "points.5": None, "extend_to": None, "upper_limit": 1800}, "pass", ""),
        ({"points.0.currents": [4.12, 4.12]}, "repeat", "off the point"),
        ({"points.0.drifts": [0, -0.011]}, "repeat", "drifted"),
        ({"kind": "initial"}, "inconclusive", "Repeatability"),
        ({"kind": "in-service", "checks": None, "points.6": None, "points.0": None}, "pass", ""),
        ({"kind": "in-service", "previous_1200": 1198}, "fail", "for verification"),
    ],
)
def test_verdicts(changes, verdict, words):
    found = result(changes)
    assert (found.verdict, bool(found.findings)) == (verdict, verdict != "pass")
    assert words in " ".join(each.en for each in found.findings)
    assert (found.due is not None) == (verdict == "pass" and found.kind != "in-service")
    assert ("通知书" in text(record(changes), "zh")) == (verdict != "pass")


def test_an_initial_verification():
    assert result(initial(0.2, 0.3) | {"previous_1200": 1190, "checks.insulation": 20}).verdict == "pass"
    for changes in (initial(at_800=0.21), initial(at_1000=0.31), initial() | {"checks.insulation": 19}):
        assert result(changes).verdict == "fail"
    assert result(initial() | {"repeatability.0": series(800, 0.1, count=9)}).verdict == "inconclusive"
    repaired = result(initial() | {"kind": "after-repair", "date": datetime.date(2026, 8, 31)})
    assert repaired.due == datetime.date(2027, 2, 28)


def test_stability_at_its_limit_and_a_pyrometer_that_faces_a_wall():
    assert result(at_set_current(2, 1201, 1201) | {"previous_1200": 1200}).verdict == "pass"
    assert result(at_set_current(2, 1199, 1199) | {"previous_1200": 1200.01}).verdict == "fail"
    assert result(at_set_current(3, 700, 700)).verdict == "inconclusive"


def test_short_waits_are_marked():
    assert not result({"repeatability": [series(800, 0.1, settled=[30] + [20] * 9)]}).shortened
    assert result({"repeatability": [series(800, 0.1, settled=[30] + [19] * 9)]}).shortened
    for changes in ({"points.0.settled": [30, 29]}, {"lamp_care.ramp_rate": 2}, {"lamp_care.drift_minutes": 0.5}):
        assert result(changes).shortened


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"points.6.wavelength": 665.1}, "665.1 nm"),
        ({"characteristics.wavelength_uncertainty": 0.21}, "0.21 nm"),
        ({"characteristics.size_of_source.signals": [2, 2.01]}, "size-of-source effect is 0.005"),
        ({"limits.distance_effect": 0.0005}, "distance effect is -0.0006"),
        ({"characteristics.uncertainty": [[900, 0.86]]}, "over the usual 0.85"),
        ({"points.1.components": {"aiming": 0.4}}, "U at 1000 °C"),
    ],
)
def test_warnings_leave_the_verdict(changes, words):
    found = result(changes)
    assert found.verdict == "pass"
    assert [words in each.en for each in found.warnings] == [True]


def test_the_wavelength_may_differ_by_filter_and_point():
    data = record({"filters.ND.wavelength": 659.2, "points.3.filter": "ND"})
    data["points"] += [data["points"][3] | {"filter": None, "wavelength": 660}]
    usual, (*_, filtered, _, _, _, own) = result().points[3], evaluate_data(data).result.points
    assert own.set_current == data["lamps"]["V2"]["currents"][6]
    assert filtered.indication - usual.indication == pytest.approx(2 * -0.222, abs=0.001)


def test_lamps_that_end_at_2000_extend_from_there():
    lamp = {
        f"lamps.G2.{key}": record()["lamps"]["G2"][key][:4] for key in ("temperatures", "currents", "uncertainties")
    }
    found = result(lamp | {"points.6": None})
    assert (found.verdict, [each.temperature for each in found.extension]) == ("pass", [*range(2200, 3201, 200)])
    assert found.extension[-1].error == pytest.approx(found.points[-1].error * (3473.15 / 2273.15) ** 2)


@pytest.mark.parametrize(
    "output", [OUTPUT, {"type": "table", "unit": "mV", "table": [[t, SIGNAL(t)] for t in range(800, 2201, 100)]}]
)
def test_a_voltage_output_gives_the_same_indications(output):
    data = record({"output": output})
    for point in data["points"]:
        point |= {
            "dark": [0.01, -0.02],
            "readings": [SIGNAL(point["readings"][0]) + 0.01, SIGNAL(point["readings"][1]) - 0.02],
        }
    found = evaluate_data(data).result
    assert [each.indication for each in found.points] == pytest.approx(
        [each.indication for each in result().points], abs=1e-3
    )
    assert found.points[2].signal == pytest.approx(SIGNAL(found.points[2].indication))
    assert f"{found.points[2].signal:#.6g} mV" in (page := text(data, "zh"))
    assert "亮度温度计算公式" in page


def test_planck_s_law_by_hand():
    assert SakumaHattori(unit="V", a=0.65, c=1e6).signal(1226.85) == pytest.approx(
        0.390108, rel=1e-4
    )  # 1e6·exp(−14.75692)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"points.1.lamp": "X"}, "points[2].lamp"),
        ({"points.1.filter": "X"}, "points[2].filter"),
        ({"points.1.temperature": 1050}, "points[2].temperature"),
        ({"points.1.temperature": 800}, "points[2]: has the same"),
        ({"points.1.readings": [1000]}, "points[2]"),
        ({"points.1.readings": [1000, float("nan")]}, "points[2].readings"),
        ({"points.1.dark": [0, 0]}, "points[2].dark"),
        ({"output": OUTPUT}, "points[1].dark"),
        ({"output": OUTPUT, "points.0.dark": [900, 900]}, "points[1].readings"),
        ({"components.X": {}}, "components"),
        ({"wavelength": 0.66}, "wavelength"),
        ({"extend_to": 3300}, "extend_to"),
        ({"upper_limit": 2500}, "extend_to"),
        ({"checks.insulation": [1, 2, 3]}, "checks"),
        ({"kind": None}, "kind"),
    ],
)
def test_a_wrong_record_names_the_key(changes, key):
    with pytest.raises(InputError, match=re.escape(key)):
        result(changes)


def test_the_previous_value_is_a_certificate_s():
    value, origin = certified_1200(record(), Device(model="pp660", serial="1"))
    assert (value, origin.certificate) == (result().points[2].indication, "RG-2026-0112")
    assert certified_1200(record({"kind": "in-service"}), Device(model="PP-660", serial="1"))[0] == 1199.92
    assert certified_1200(record(), Device(model="another", serial="1")) is None


def test_the_certificate_follows_appendix_b():
    order = (
        "检定证书.*2027.*一 外观和光学系统：合格.*二 绝缘电阻：450 MΩ.*三 重复性.*四 1200 °C 的年稳定性.*五 分度结果"
    )
    assert re.search(
        order + r".*800\.00 661\.20 799\.\d\d 2400\.00 661\.20.*高温计设置.*以下空白", text(record(), "zh")
    )
