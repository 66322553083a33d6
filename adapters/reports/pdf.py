"""HTML to PDF through WeasyPrint, which is optional and slow to import."""

import contextlib
import io
import threading
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

from planckd.core.errors import OperationError

_ONE_AT_A_TIME = threading.Lock()  # Pango's font maps aren't thread-safe
_INSTEAD = "or write an .html file and print it from a browser"


def to_pdf(documents: list[str]) -> bytes:
    """The documents' pages, one after another. Nothing that they link to is fetched."""
    with _ONE_AT_A_TIME:
        weasyprint = _weasyprint()
        fonts = weasyprint.text.fonts.FontConfiguration()
        nothing = weasyprint.urls.URLFetcher(allowed_protocols=())
        parts = [weasyprint.HTML(string=html, url_fetcher=nothing).render(fonts) for html in documents]
        whole = parts[0].copy([page for part in parts for page in part.pages])
        pdf: bytes = whole.write_pdf()
        _refuse_boxes(chr(code) for font in whole.fonts.values() for code in font.missing)
        return pdf


def _weasyprint() -> Any:
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():  # it prints advice of its own
            warnings.filterwarnings("error", "No fonts configured|FontConfig cannot load")  # Pango would crash
            import weasyprint
    except UserWarning:
        raise OperationError(f"a PDF needs fonts: apt install fonts-dejavu fonts-noto-cjk, {_INSTEAD}") from None
    except ImportError:
        raise OperationError(f"a PDF needs WeasyPrint: pip install '.[pdf]' in the source folder, {_INSTEAD}") from None
    except OSError:
        packages = "libpango-1.0-0 libpangoft2-1.0-0 libharfbuzz-subset0"
        raise OperationError(f"a PDF needs Pango: apt install {packages}, {_INSTEAD}") from None
    return weasyprint


def _refuse_boxes(characters: Iterable[str]) -> None:
    if not (missing := sorted(set(characters))):
        return
    if chinese := [char for char in missing if unicodedata.name(char, "").startswith(("CJK", "FULLWIDTH", "IDEOG"))]:
        advice = "apt install fonts-noto-cjk (or the smaller fonts-wqy-microhei, which lacks rare characters)"
        raise OperationError(f"no Chinese font here has {_some(chinese)}: {advice}, {_INSTEAD}")
    raise OperationError(f"no font here has {_some(missing)}: apt install fonts-dejavu fonts-noto, {_INSTEAD}")


def _some(characters: list[str]) -> str:
    named = ", ".join(f"{char} (U+{ord(char):04X})" for char in characters[:3])
    return named + (f" and {len(characters) - 3} more" if len(characters) > 3 else "")
