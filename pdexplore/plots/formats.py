"""Every export of a study, by its file extension."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pdexplore import checks
from pdexplore.io.exports import history_csv, table_latex, table_markdown
from pdexplore.io.script import python_script
from pdexplore.io.study_file import encode_study
from pdexplore.plots.figure import curves_file
from pdexplore.plots.report import html_report
from pdexplore.studies.study import Study

EXPORTS: dict[str, Callable[..., str | bytes]] = {
    ".nc": encode_study,
    ".csv": history_csv,
    ".md": table_markdown,
    ".tex": table_latex,
    ".svg": partial(curves_file, kind="svg"),
    ".pdf": partial(curves_file, kind="pdf"),
    ".html": html_report,
    ".py": python_script,
}


def encode_export(study: Study, suffix: str, **options: Any) -> bytes:
    content = EXPORTS[checks.choice("The extension", suffix.lower(), EXPORTS)](study, **options)
    return content.encode(errors="replace") if isinstance(content, str) else content
