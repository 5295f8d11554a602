"""HTML in which every text is escaped, unless it is marked as HTML already."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dekc_ros.analysis.report import style


class Markup(str):
    """Text that is HTML already. Any other text is escaped on its way into an element."""


def element(tag: str, *children: str, **attributes: str) -> Markup:
    listed = "".join(f' {name.rstrip("_")}="{html.escape(value)}"' for name, value in attributes.items())
    inside = "".join(child if isinstance(child, Markup) else html.escape(child) for child in children)
    return Markup(f"<{tag}{listed}>" if tag in ("img", "meta") else f"<{tag}{listed}>{inside}</{tag}>")


def cell(value: Any, factor: float = 1, decimals: int = 0) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " / ".join(cell(item, factor, decimals) for item in value)
    if isinstance(value, float):
        return f"{factor * value:.{decimals}f}" if np.isfinite(value) else "–"
    return str(value or "–")


def row(cells: Sequence[str], **attributes: str) -> Markup:
    return element("tr", element("th", cells[0]), *(element("td", text) for text in cells[1:]), **attributes)


def table(header: Sequence[str], rows: Iterable[Sequence[str] | Markup]) -> Markup:
    head = element("thead", element("tr", *(element("th", text) for text in header)))
    return element("table", head, element("tbody", *(each if isinstance(each, Markup) else row(each) for each in rows)))


def columns(names: Sequence[str], contents: Sequence[Markup]) -> Markup:
    cells = (element("div", element("h3", name), content) for name, content in zip(names, contents, strict=True))
    return element("div", *cells, class_="columns")


def image(figure: Any, alt: str) -> Markup:
    svg = io.BytesIO()
    with style.styled():
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return element("img", src=f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}", alt=alt)
