"""HTML to PDF through WeasyPrint, which is optional and slow to import."""

import contextlib
import gc
import io
import threading
import unicodedata
import warnings
from collections.abc import Iterable
from functools import cache
from typing import Any

from planckd.core.errors import OperationError
from planckd.core.words import Words

_ONE_AT_A_TIME = threading.Lock()  # Pango's font maps aren't thread-safe
_INSTEAD = Words("or write an .html file and print it from a browser", "或输出 .html 文件后用浏览器打印")


def to_pdf(documents: Iterable[str]) -> bytes:
    """The documents' pages, one after another. Nothing that they link to is fetched.

    A laid-out page takes megabytes, so each document is written, and let go, before the next is begun.
    """
    with _ONE_AT_A_TIME:
        parts = [_one(html) for html in documents]
    return parts[0] if len(parts) == 1 else _joined(parts)


def _one(html: str) -> bytes:
    weasyprint = _weasyprint()
    gc.collect()  # the last document's boxes refer to each other
    inline = weasyprint.urls.URLFetcher(allowed_protocols=("data",))
    document = weasyprint.HTML(string=html, url_fetcher=inline).render(_fonts())
    pdf: bytes = document.write_pdf()
    _refuse_boxes(chr(code) for font in document.fonts.values() for code in font.missing)
    return pdf


def _joined(parts: list[bytes]) -> bytes:
    try:
        import pypdf
    except ImportError:
        advice = "pip install '.[pdf]'"
        raise OperationError(
            Words(f"several certificates in one PDF need pypdf: {advice}", f"合并多份证书的 PDF 需要 pypdf：{advice}")
        ) from None
    writer, whole = pypdf.PdfWriter(), io.BytesIO()
    for part in parts:
        writer.append(io.BytesIO(part))
    writer.write(whole)
    return whole.getvalue()


@cache
def _fonts() -> Any:
    return _weasyprint().text.fonts.FontConfiguration()


def _weasyprint() -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():  # it prints advice of its own
            fontless = "No fonts configured|FontConfig cannot load"  # not for people
            warnings.filterwarnings("error", fontless)  # Pango would crash
            import weasyprint
    except UserWarning:
        en = f"a PDF needs fonts: apt install fonts-dejavu fonts-noto-cjk, {_INSTEAD}"
        zh = f"生成 PDF 需要字体：请执行 apt install fonts-dejavu fonts-noto-cjk，{_INSTEAD.zh}"
        raise OperationError(Words(en, zh)) from None
    except ImportError:
        en = f"a PDF needs WeasyPrint: pip install '.[pdf]' in the source folder, {_INSTEAD}"
        zh = f"生成 PDF 需要 WeasyPrint：请在源码目录中执行 pip install '.[pdf]'，{_INSTEAD.zh}"
        raise OperationError(Words(en, zh)) from None
    except OSError:
        packages = "libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
        en = f"a PDF needs Pango: apt install {packages}, {_INSTEAD}"
        raise OperationError(Words(en, f"生成 PDF 需要 Pango：请执行 apt install {packages}，{_INSTEAD.zh}")) from None
    return weasyprint


def _refuse_boxes(characters: Iterable[str]) -> None:
    if not (missing := sorted(set(characters))):
        return
    if chinese := [char for char in missing if unicodedata.name(char, "").startswith(("CJK", "FULLWIDTH", "IDEOG"))]:
        advice = Words(
            "apt install fonts-noto-cjk (or the smaller fonts-wqy-microhei, which lacks rare characters)",
            "请执行 apt install fonts-noto-cjk（或较小的 fonts-wqy-microhei，但它缺少生僻字）",
        )
        en = f"no Chinese font here has {_some(chinese)}: {advice}, {_INSTEAD}"
        raise OperationError(Words(en, f"本机的中文字体都没有 {_some(chinese).zh}：{advice.zh}，{_INSTEAD.zh}"))
    en = f"no font here has {_some(missing)}: apt install fonts-dejavu fonts-noto, {_INSTEAD}"
    zh = f"本机的字体都没有 {_some(missing).zh}：请执行 apt install fonts-dejavu fonts-noto，{_INSTEAD.zh}"
    raise OperationError(Words(en, zh))


def _some(characters: list[str]) -> Words:
    named = ", ".join(f"{char} (U+{ord(char):04X})" for char in characters[:3])
    if len(characters) <= 3:
        return Words(named, named)
    return Words(f"{named} and {len(characters) - 3} more", f"{named} 等 {len(characters)} 个字符")
