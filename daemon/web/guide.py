"""The guide, as pages that need no internet. Its only source is the Markdown in docs/guide."""

from html import escape
from pathlib import Path

from aiohttp import web
from markdown_it import MarkdownIt
from markdown_it.token import Token

from planckd.core.words import Words

_ROOT = Path(__file__).parents[2]
FOLDER = _ROOT / "guide" if (_ROOT / "guide").is_dir() else _ROOT / "docs" / "guide"  # installed, or in a checkout
_CONTENTS = Words("Contents", "目录")
_PAGE = """<!doctype html>
<html lang="{tag}">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="../../static/icon.svg">
<link rel="stylesheet" href="../../static/guide.css">
<nav><a href="../../">planckd</a><a href="README.md">{contents}</a><a href="../{other}/{name}">{other_name}</a></nav>
<main>{body}</main>
</html>"""


def routes() -> list[web.RouteDef]:
    """One for each file, so that a request never becomes part of a path."""
    return [_route(path) for pattern in ("*/*.md", "*/images/*.png") for path in FOLDER.glob(pattern)]


def _route(path: Path) -> web.RouteDef:
    async def serve(_: web.Request) -> web.StreamResponse:
        if path.suffix == ".md":
            return web.Response(text=page(path), content_type="text/html")
        return web.FileResponse(path, headers={"Cache-Control": "no-cache"})

    return web.get(f"/guide/{path.relative_to(FOLDER)}", serve)


def page(path: Path) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(path.read_text(encoding="utf-8"))
    for token in tokens:
        _name_the_reference(token.children or [])
    lang = path.parent.name
    tag, other, other_name = ("zh-CN", "en", "English") if lang == "zh" else ("en", "zh", "中文")
    return _PAGE.format(
        tag=tag,
        title=escape(tokens[1].content),
        contents=_CONTENTS.text(lang),
        other=other,
        other_name=other_name,
        name=path.name,
        body=markdown.renderer.render(tokens, markdown.options, {}),
    )


def _name_the_reference(inline: list[Token]) -> None:
    """The reference isn't served, so a link to it becomes the name of its file."""
    file = None
    for token in inline:
        if token.type == "link_open" and (target := str(token.attrs["href"])).startswith("../../"):
            file, token.type = target.replace("../../", "docs/"), "text"
        elif token.type == "link_close" and file:
            token.type, token.content, file = "text", f" ({file})", None
