"""A study as one HTML page, which needs no script and fetches nothing."""

from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from pdexplore import __version__
from pdexplore.comparisons.study import Study, counted
from pdexplore.io.exports.text import NEVER, table_cells
from pdexplore.plots.figure import curves_file
from pdexplore.plots.pictures import Drawing, pictures
from pdexplore.plots.style import colors_of
from pdexplore.support import display

_LARGEST_PICTURE = 768
_ENDINGS = {
    "status": ("Status", "{}"),
    "iterations": ("Iterations", "{:,}"),
    "applications": ("Applications", "{:,.0f}"),
    "seconds": ("Seconds", "{:.3g}"),
    "gap_db": ("Gap (dB)", "{:.1f}"),
    "target_db": ("Target (dB)", "{:.1f}"),
    "value": ("Value", "{:.8g}"),
    "psnr": ("PSNR (dB)", "{:.2f}"),
    "ssim": ("SSIM", "{:.3f}"),
}
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 980px; margin: 2em auto; padding: 0 1em }
h1 { margin-bottom: 0 } h2 { font-size: 1.15em; margin-top: 1.8em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px; text-align: right; border-bottom: 1px solid #e4e4e4; overflow-wrap: anywhere }
th[colspan] { text-align: center } tr > :first-child, .words td { text-align: left }
tr > :first-child { padding-left: 0 }
i { display: inline-block; width: 14px; height: 4px; margin-right: 8px; vertical-align: middle }
.curves { width: 100% } .quiet { color: #666 }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(280px, 1fr)); gap: 14px }
figure { margin: 0; break-inside: avoid } figcaption { overflow-wrap: anywhere }
figure img { width: 100%; max-height: 420px; object-fit: contain; object-position: left; image-rendering: pixelated }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def html_report(study: Study, **levels: Any) -> str:
    """`levels` are those of the table."""
    problem = study.problem
    swatches = [f'<i style="background:{c}"></i>{escape(label)}' for label, c in colors_of(study).items()]
    notes = "".join(f"<li>{escape(note)}</li>" for note in study.notes)
    return f"""<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,">
<title>{escape(problem.title)}</title>
<style>{_STYLE}</style>
<h1>{escape(problem.title)}</h1>
<p>Minimise {escape(problem.formula)}, for a solution of size {" × ".join(map(str, problem.shape))}.</p>
<h2>Convergence</h2>
{_curves(study, counted(levels.get("x", "iteration")))}{_curves(study, "seconds")}
<ul class="quiet">{notes}</ul>
<h2>Work to reach each level</h2>
{_crossings(study, swatches, levels)}
<h2>Where each run ended</h2>
{_endings(study, swatches)}{_peak(study)}
<h2>Results</h2>
<div class="pictures">{"".join(map(_picture, pictures(study)))}</div>
<h2>Settings</h2>
{_settings(study, swatches)}
<p class="quiet">Made by pdexplore {__version__}.</p>
</html>
"""


def _peak(study: Study) -> str:
    if study.problem.truth is None:
        return ""
    peak = f"a peak of {stated:g}" if (stated := study.problem.data_range) else "the truth's range as their peak"
    return f'<p class="quiet">PSNR and SSIM take {peak}.</p>'


def _curves(study: Study, x: str) -> str:
    source = display.data_uri("image/svg+xml", curves_file(study, "svg", x=x))
    return f'<img class="curves" alt="Convergence by {x}" src="{source}">'


def _crossings(study: Study, swatches: list[str], levels: dict[str, Any]) -> str:
    cells = table_cells(study, **levels)
    head = "<tr><th></th>" + "".join(f'<th colspan="2">{level}</th>' for level in cells.headings()) + "</tr>"
    head += _row("th", ["Method", *[cells.work.capitalize(), "Seconds"] * len(cells.levels)])
    rows = (_row("td", [swatch, *row[1:]]) for swatch, row in zip(swatches, cells.rows, strict=True))
    return f'<table>{head}{"".join(rows)}</table><p class="quiet">A dash means that the level was not reached.</p>'


def _endings(study: Study, swatches: list[str]) -> str:
    summary = study.summary().dropna(axis="columns", how="all")
    forms = {name: form for name, form in _ENDINGS.items() if name in summary}
    columns = [[NEVER if pd.isna(v) else form.format(v) for v in summary[name]] for name, (_, form) in forms.items()]
    head = _row("th", ["Method", *(title for title, _ in forms.values())])
    return f"<table>{head}{''.join(_row('td', row) for row in zip(swatches, *columns, strict=True))}</table>"


def _settings(study: Study, swatches: list[str]) -> str:
    rows = []
    for swatch, result in zip(swatches, study.results.values(), strict=True):
        stages = [
            f"From iteration {start}: " * (start > 0) + f"<code>{escape(repr(method))}</code>"
            for start, method in result.stages
        ]
        rows.append(_row("td", [swatch, "<br>".join(stages)]))
    return f'<table class="words">{"".join(rows)}</table>'


def _picture(picture: Drawing) -> str:
    if picture.values.ndim == 1:
        drawing = display.thumbnail(picture.values, False, picture.limits)
    else:
        (image := picture.image()).thumbnail((_LARGEST_PICTURE, _LARGEST_PICTURE))
        drawing = f'<img alt="" src="{display.png_uri(image)}">'
    return f"<figure><figcaption>{escape(picture.title)}</figcaption>{drawing}</figure>"


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"
