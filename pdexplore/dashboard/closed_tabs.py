"""A tab that closes in the middle of a frame is no error, and deserves no traceback in the server's log."""

import logging
import traceback

from bokeh.server.connection import ServerConnection
from tornado.websocket import WebSocketClosedError

_LOGGERS = ("asyncio", "bokeh.server.protocol_handler", "bokeh.server.views.ws", "panel.io.document")


def keep_out_of_the_log() -> None:
    for name in _LOGGERS:
        logging.getLogger(name).addFilter(_is_something_else)


def _is_something_else(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, AssertionError):
        # Bokeh goes on to a tab's last messages after it has closed, and asserts that its connection has a session.
        *_, (frame, _) = traceback.walk_tb(error.__traceback__)
        return not isinstance(frame.f_locals.get("self"), ServerConnection)
    return not (isinstance(error, WebSocketClosedError) or "connection was closed" in str(record.msg))
