import http.server
import re
import subprocess
import sys
import threading
from pathlib import Path

import pypdf
import pytest

from planckd.adapters.reports.evaluation import evaluate_file
from support.records import LATIN, PLANCKD, ROOT, page_texts, pdf_environment, pdf_pages, picture

TEXT = Path(__file__).with_name("survey.toml").read_text()
RUN = '[run]\nid = "r"\nbench = "b"\nstarted = "t0"\nfinished = "t1"\nsimulated = true\nshortened = true\n'
PRINT_ALL = """
import pathlib, sys
from planckd.adapters.reports.certificates import render_text
for record in map(pathlib.Path, sys.argv[2:]):
    pathlib.Path(f"{record.stem}.pdf").write_bytes(render_text(record.read_text(), "pdf", sys.argv[1]))
"""
UNMADE = """
from planckd.adapters.reports import certificates
from planckd.daemon.cli import main
certificates.to_pdf = lambda _: b""
main()
"""


def report(tmp_path, text, lang, environment, command=(PLANCKD,)):
    (record := tmp_path / "record.toml").write_text(text)
    arguments = ["report", record, "-o", tmp_path / "x.pdf", "--lang", lang]
    return subprocess.run([*command, *arguments], env=environment, capture_output=True, text=True)


def squeezed(text):
    return "".join(text.split())


@pytest.mark.parametrize(
    ("lang", "marks", "item", "footer"),
    [
        ("en", ["SIMULATED INSTRUMENTS", "SHORTENED WINDOWS"], "uniformity", "Page {} of {}"),
        ("zh", ["模拟仪器", "测量时间已缩短"], "均匀", "第{}页共{}页"),
    ],
)
def test_a_simulated_failure_is_a_notice_marked_on_every_page(tmp_path, lang, marks, item, footer):
    hostile = '<b>"}</style>'
    (record := tmp_path / "record.toml").write_text(TEXT.replace("50.04", "50.4").replace('"S-1"', repr(hostile)) + RUN)
    pages = [squeezed(text) for text in pdf_pages(record, tmp_path / "x.pdf", lang)]
    assert len(pages) > 1
    for number, text in enumerate(pages, 1):
        for wanted in *marks, footer.format(number, len(pages)), evaluate_file(record).hash, hostile:
            assert squeezed(wanted) in text
    assert {"en": "Noticeof", "zh": "通知书"}[lang] in pages[0]
    assert item in pages[0].partition({"en": "didnotpass", "zh": "未通过的项目"}[lang])[2]
    for page in pypdf.PdfReader(tmp_path / "x.pdf").pages:
        assert [round(float(side) * 25.4 / 72) for side in page.mediabox] == [0, 0, 210, 297]


@pytest.mark.parametrize(("lang", "end"), [("zh", "以下空白"), ("en", "—End—")])
def test_every_example_prints_with_each_certificate_counting_its_own_pages(tmp_path, lang, end):
    records = sorted((ROOT / "deploy/records").glob("*.toml"))
    subprocess.run([sys.executable, "-c", PRINT_ALL, lang, *records], env=pdf_environment(), cwd=tmp_path, check=True)
    for record in records:
        digest, expected = evaluate_file(record).hash, 1
        for text in map(squeezed, page_texts(tmp_path / f"{record.stem}.pdf")):
            number, total = map(int, re.search(r"(?:Page|第)(\d+)(?:of|页共)(\d+)", text.replace(digest, "#")).groups())
            assert (digest in text, number, end in text) == (True, expected, number == total), record.name
            assert total in (2, 3), record.name
            expected = number % total + 1
        assert expected == 1


@pytest.mark.parametrize(("lang", "model"), [("zh", "M"), ("en", "黑体")])
def test_a_missing_chinese_font_is_an_error(tmp_path, lang, model):
    done = report(tmp_path, TEXT.replace("Model M", model), lang, pdf_environment(LATIN))
    assert done.returncode == 1
    assert "apt install fonts-noto-cjk" in done.stderr
    assert [each.name for each in tmp_path.iterdir()] == ["record.toml"]


def test_english_needs_no_chinese_font_and_has_the_logo(tmp_path):
    text = TEXT + f'[lab]\nname = "Lab"\nlogo = "{picture("PNG", 300, 100)}"\n'
    done = report(tmp_path, text, "en", pdf_environment(LATIN))
    assert (done.returncode, "libharfbuzz-subset0" in done.stderr) == (0, False)
    assert "Model M" in page_texts(tmp_path / "x.pdf")[0]
    assert [each.image.size for each in pypdf.PdfReader(tmp_path / "x.pdf").pages[0].images] == [(300, 100)]


def test_the_library_whose_lack_makes_a_pdf_slow_is_named(tmp_path):
    environment = pdf_environment(LATIN)
    (tmp_path / "libharfbuzz-subset.so.0").write_text("no library")
    environment["LD_LIBRARY_PATH"] = f"{tmp_path}:{environment['LD_LIBRARY_PATH']}"
    done = report(tmp_path, TEXT, "en", environment, [sys.executable, "-c", UNMADE])
    assert "apt install libharfbuzz-subset0" in done.stderr
    assert done.returncode == 0


def test_a_system_without_fonts_is_told_so(tmp_path):
    done = report(tmp_path, TEXT, "en", pdf_environment(()))
    assert done.returncode == 1
    assert "apt install fonts-dejavu" in done.stderr


@pytest.mark.parametrize(
    ("breakage", "advice"),
    [
        ("sys.modules['weasyprint'] = None", "pip install '.[pdf]'"),
        ("import cffi; load = cffi.FFI.dlopen; cffi.FFI.dlopen = lambda f, *_: load(f, '/none')", "libpango-1.0-0"),
    ],
)
def test_a_missing_library_is_named(tmp_path, breakage, advice):
    program = f"import sys; {breakage}; from planckd.daemon.cli import main; main()"
    done = report(tmp_path, TEXT, "en", None, [sys.executable, "-c", program])
    assert (done.returncode, done.stdout) == (1, "")
    assert advice in done.stderr
    assert "Traceback" not in done.stderr


def test_nothing_is_fetched():
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        html = f'x<img src="http://127.0.0.1:{server.server_port}/a.png">'
        program = f"from planckd.adapters.reports.pdf import to_pdf; to_pdf([{html!r}])"
        subprocess.run([sys.executable, "-c", program], env=pdf_environment(), check=True)
        server.shutdown()
    assert asked == []
