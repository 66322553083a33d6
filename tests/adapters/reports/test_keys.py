"""The command line names the key at fault, and a document says it in words."""

import re

import pytest
import tomli_w
from click.testing import CliRunner

from planckd.adapters.files.documents import load_toml
from planckd.adapters.reports.certificates import render
from planckd.adapters.reports.evaluation import evaluate_data
from planckd.daemon.cli import main
from support.records import ROOT, edited, visible

EXAMPLES = {path.stem: load_toml(path) for path in (ROOT / "deploy/records").glob("*.toml")}
EXAMPLES["cavity-emissivity"]["monte_carlo"]["rays"] = 10_000
VERIFICATION, COMPARISON, CAVITY = "thermometer-verification", "comparison", "cavity-emissivity"
PHOTOELECTRIC, OPTICAL, SURVEY = "photoelectric-pyrometer", "optical-pyrometer", "source-survey"
LAMP = next(iter(EXAMPLES[PHOTOELECTRIC]["lamps"]))
KEY = re.compile(r"[a-z]\[\d+\]|[a-z]_[a-z0-9]|[a-z]{3}\.[A-Za-z]|= true|[（(]points[)）]")


def changed(name, path, value):
    return edited(EXAMPLES[name], {path: value})


@pytest.mark.parametrize(
    ("name", "path", "value", "en", "zh"),
    [
        (VERIFICATION, "points.0.readings.0", 410, "at 40 °C: readings: 410", "40 °C 点：示值：410"),
        (VERIFICATION, "points.0.readings.0", 410, "measure again, or confirm it.", "或予以确认。"),
        (VERIFICATION, "points.2.repeats.5", 93.8, "readings for repeatability: ", "重复性读数："),
        (VERIFICATION, "thermometers.0.detector_temperature", 2.3, "detector temperature: 2.3", "探测器温度：2.3"),
        (VERIFICATION, "certificate_emissivity", None, "certified emissivity is not", "未给出辐射源证书的发射率，"),
        (VERIFICATION, "certificate.due", "2020-01-01", "Source's certificate: the", "辐射源证书：标准器"),
        (VERIFICATION, "standards.0.due", "2020-01-01", "Standard 1: the standard", "第 1 项标准器：标准器"),
        (SURVEY, "points.0.stability.3", 3.512, "correct it, or confirm it.", "或予以确认。"),
        (SURVEY, "points.2", None, "this has 2.", "只有 2 个。"),
        (SURVEY, "environment.temperature", 224, "Ambient temperature: 224", "环境温度：224"),
        (COMPARISON, "points.0.transfer_on_source.1", 994.4, "°C, transfer pyrometer on the source: ", "测被校源"),
        (
            COMPARISON,
            "points.1",
            EXAMPLES[COMPARISON]["points"][0],
            "Point 2: is the same point as point 1",
            "与第 1 点为",
        ),
        (CAVITY, "profile.3.moving.0", 60.029, " mm, moving thermocouple: ", " mm，移动热电偶示值："),
        (CAVITY, "profile.0.moving", [560.3, 560.3], "Temperature profile: it gives band 1 an", "轴向温度分布：由此"),
        (PHOTOELECTRIC, "previous_1200", 119.992, "Previous indication at 1200 °C: ", "上一周期 1200 °C 示值："),
        (PHOTOELECTRIC, f"lamps.{LAMP}.due", "2020-01-01", f"Lamp {LAMP}: the standard", f"灯 {LAMP}：标准器"),
        (OPTICAL, "points.3.filament_currents", [0.3961] * 10, "its uncertainty. Bulb A", "超过其不确定度。"),
    ],
)
@pytest.mark.slow
def test_a_document_has_words_for_each_key(name, path, value, en, zh):
    evaluation = evaluate_data(changed(name, path, value))
    for lang, words in (("en", en), ("zh", zh)):
        text = visible(render(evaluation, "html", lang).decode())
        assert not KEY.findall(text)
        assert words in text


def test_report_still_names_the_key(tmp_path):
    (record := tmp_path / "r.toml").write_text(tomli_w.dumps(changed(VERIFICATION, "points.0.readings.0", 410)))
    said = CliRunner().invoke(main, ["report", str(record), "-o", str(tmp_path / "r.html")]).output
    assert "points[1].readings: " in said
    assert "confirmed = true" in said


def test_a_name_that_looks_like_a_key_is_left_alone():
    data = changed(VERIFICATION, "points.0.readings.0", 410)
    data["thermometers"][0] |= {"model": "ir_gun.pro", "serial": "points"}
    assert "ir_gun.pro (points) at 40 °C" in visible(render(evaluate_data(data), "html", "en").decode())
