"""pdexplore serve"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def serve(
    study: Annotated[Path | None, Argument(metavar="STUDY", help="A saved study (.nc) to open.")] = None,
    address: Annotated[str, Option(help="Anyone who can reach this address can use the dashboard.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="The port to listen on.")] = 5006,
    show: Annotated[bool, Option(help="Open a browser.")] = True,
) -> None:
    """Start the dashboard."""
    from pdexplore.reports.comparison import load

    saved = load(study) if study else None

    from pdexplore.dashboard.server import serve as run

    run(address=address, port=port, show=show, study=saved)
