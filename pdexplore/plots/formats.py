"""Every export of a study, by its file extension."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from pdexplore.comparisons.study import Study
from pdexplore.io.exports.script import python_script
from pdexplore.io.exports.text import history_csv, table_latex, table_markdown
from pdexplore.io.studies.file import encode_study
from pdexplore.plots.figure import curves_file
from pdexplore.plots.report import html_report
from pdexplore.support import checks

_LEVELS, _AXES = ("gap_db", "target_db", "value_db", "x"), ("metrics", "x", "log_x", "math")
#: Each with the options that it takes.
EXPORTS: dict[str, tuple[Callable[..., str | bytes], tuple[str, ...]]] = {
    ".nc": (encode_study, ()),
    ".csv": (history_csv, ()),
    ".md": (table_markdown, _LEVELS),
    ".tex": (table_latex, _LEVELS),
    ".svg": (partial(curves_file, kind="svg"), _AXES),
    ".pdf": (partial(curves_file, kind="pdf"), _AXES),
    ".html": (html_report, _LEVELS),
    ".py": (python_script, ("problem_source", "study_file")),
}


def check_options(suffix: str, options: Iterable[str], known: tuple[str, ...]) -> None:
    if unknown := set(options) - set(known):
        raise ValueError(f"A {suffix} file has no option {min(unknown)}. It has: {', '.join(known) or 'none'}.")


def encode_export(study: Study, suffix: str, **options: Any) -> bytes:
    export, known = EXPORTS[checks.choice("The extension", suffix.lower(), EXPORTS)]
    check_options(suffix, options, known)
    content = export(study, **options)
    return content.encode(errors="replace") if isinstance(content, str) else content
