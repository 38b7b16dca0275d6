"""Fill in the HTML templates. Everything is escaped unless a template says otherwise."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

ASSETS = Path(__file__).with_name("assets")


def plotly_js() -> Path:
    """The copy inside the plotly package, which need not be imported for it."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


@cache
def _templates(extra: tuple[Path, ...]) -> jinja2.Environment:
    loader = jinja2.FileSystemLoader([ASSETS, *extra])
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    templates.filters["figure"] = lambda value, places=0: f"{round(value, places) + 0:,.{places}f}"
    templates.globals["plotly"] = lambda: plotly_js().read_text(encoding="utf-8")
    return templates


def render(template: str, *extra_folders: Path, **values: Any) -> str:
    return _templates(extra_folders).get_template(template).render(values)
