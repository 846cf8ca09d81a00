"""Serving the dashboard."""

import asyncio
import gc
import importlib
import socket
from threading import Thread
from typing import TYPE_CHECKING, Any

import panel as pn
import psutil
from bokeh.server.auth_provider import NullAuth
from panel.io.server import get_server
from tornado.web import HTTPError

import pdexplore as pdx

# A browser learns of custom components only when it loads the page.
import pdexplore.dashboard.components
from pdexplore.dashboard import closed_tabs

if TYPE_CHECKING:
    from pdexplore.reports.comparison import Comparison

_EVERY_INTERFACE = ("0.0.0.0", "::", "")


class _OwnHosts(NullAuth):
    """Refuses a request that names another host, as one does from a site that points its own name at this machine."""

    def __init__(self, hosts: set[str]) -> None:
        self._hosts = hosts
        super().__init__()

    @property
    def get_user(self) -> Any:
        def check(handler: Any) -> str:
            if handler.request.host_name not in self._hosts:
                raise HTTPError(403, reason="The Host is not a name of this machine")
            return "visitor"

        return check

    @property
    def login_url(self) -> str:
        return "/"


def serve(
    *, address: str = "127.0.0.1", port: int = 5006, show: bool = True, study: "Comparison | None" = None
) -> None:
    """Serve the samples, or a study, until Ctrl-C. Port 0 takes any free one."""

    def load() -> None:
        gc.disable()  # Or each collection would look at every module, now and while a page waits.
        try:
            importlib.import_module("pdexplore.dashboard.app")
            gc.freeze()
        finally:
            gc.enable()

    def page() -> Any:
        """The solver is slow to import. Meanwhile a browser can fetch its scripts, and say what it is waiting for."""
        if not loader.is_alive():
            return pdx.explore(study)

        async def fill() -> None:
            await asyncio.to_thread(loader.join)
            holder.objects = [pdx.explore(study)]

        pn.extension("filedropper")
        pn.state.onload(fill)
        waiting = pn.pane.HTML("Starting the solver…", margin=40, disable_math=True)
        holder = pn.Column(waiting, margin=0, sizing_mode="stretch_width")
        return holder

    (loader := Thread(target=load, daemon=True)).start()
    try:
        port = port or _free_port(address)
        hosts = _hosts(address)
        guards: dict[str, Any] = {
            "websocket_origin": [f"{host}:{port}" for host in hosts],
            "auth_provider": _OwnHosts(hosts),
        }
        server = get_server(page, port=port, address=address, title="pdexplore", location=False, **guards)
    except OSError as error:
        raise ValueError(f"Cannot listen on {address}, port {port}: {error.strerror}. Choose another.") from None
    closed_tabs.keep_out_of_the_log()
    try:
        server.start()
        host = "localhost" if address in _EVERY_INTERFACE else address
        print(f"The dashboard is at http://{host}:{port}/ (Ctrl-C stops it)", flush=True)
        if show:
            server.io_loop.add_callback(server.show, "/")
        server.io_loop.start()
    except KeyboardInterrupt:
        pass
    finally:
        server.unlisten()
        gc.freeze()  # Or Python would take seconds to collect a class's pages before it exits.


def _free_port(address: str) -> int:
    with socket.create_server((address, 0)) as probe:
        return int(probe.getsockname()[1])


def _hosts(address: str) -> set[str]:
    """Whose pages may connect: this machine's own, under any of its names, and never another site's."""
    hosts = {address.lower()}
    if address in _EVERY_INTERFACE:
        cards = psutil.net_if_addrs().values()
        hosts = {
            socket.gethostname().lower(),
            *(a.address for card in cards for a in card if a.family == socket.AF_INET),
        }
    return {"localhost", "127.0.0.1", *(host for host in hosts if ":" not in host)}
