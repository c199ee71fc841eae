"""What uvicorn's HTTP parser lacks: limits on a request while it arrives, and declining an upgrade.

The application sees nothing until a request's head is complete, so both belong to the connection.
"""

import asyncio
from enum import Enum, auto
from http import HTTPStatus
from typing import Any

from httptools import HttpParserError, HttpParserUpgrade, HttpRequestParser
from starlette.types import Message, Scope
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.error_responses import problem
from service.request_log import SUPERSEDED, RequestLogger
from service.resources.metrics import Metrics
from targetrange.settings.service import ServiceSettings, limit_hint

_CHUNK_FRAMING = 20  # Sixteen digits of size, and two line ends.
_SMALLEST_BODY_SLICE = 64
_TICKS = 20
_LINGER_SECONDS = 2.0


class _Arriving(Enum):
    NOTHING = auto()
    HEAD = auto()
    BODY = auto()


class GuardedProtocol(HttpToolsProtocol):
    """One connection, which refuses a request that is too large or too slow.

    A request's overhead is the number of its bytes that are neither body nor the framing of chunks.
    """

    def __init__(self, settings: ServiceSettings, metrics: Metrics, **options: Any) -> None:
        super().__init__(**options)
        self._settings, self._metrics = settings, metrics
        self._arriving = _Arriving.NOTHING
        self._overhead = 0
        self._seconds_left = settings.max_arrival_seconds
        self._timer: asyncio.TimerHandle | None = None
        self._refusal: asyncio.Task[None] | None = None
        self._head_without_upgrade = b""
        self.url = b""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._close_if_left_idle()

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        # The parser buffers a header until its end, so it is fed no more than the limit allows.
        limit, fed = self._settings.max_header_bytes, 0
        while fed < len(data) and not self._refusal:
            size = limit - self._overhead
            if self._arriving is _Arriving.BODY:
                size = max(size, _SMALLEST_BODY_SLICE)
            elif size <= 0:
                self._refuse_overhead()
                return
            else:
                self._arriving = _Arriving.HEAD  # Even for the blank lines that a parser skips.
            piece = data[fed : fed + size]
            fed += size
            self._overhead += len(piece)
            self._parse(piece)
            self._overhead = max(self._overhead, 0)
            self._check_url()
            if self._overhead > limit:
                self._refuse_overhead()
        if self._arriving is not _Arriving.NOTHING and not self._timer:
            self._schedule_tick()

    def _parse(self, data: bytes) -> None:
        """Feed the parser, and serve a request that offers another protocol as plain HTTP/1.1.

        Java's client and `curl --http2` send `Upgrade: h2c`. The parser takes all that follows such
        a head for the new protocol, body included. So a new parser reads the request again without
        the offer, which RFC 9110 lets a server ignore.
        """
        while data:
            try:
                self.parser.feed_data(data)
                return
            except HttpParserUpgrade as upgrade:
                data = self._head_without_upgrade + data[upgrade.args[0] :]
                self._head_without_upgrade = b""
                self.parser = HttpRequestParser(self)
                self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn's.
            except HttpParserError:
                detail = "This is not a well-formed HTTP/1.1 request. For https, use a proxy."
                self._refuse(400, detail)
                return

    def on_message_begin(self) -> None:
        self._arriving = _Arriving.HEAD
        super().on_message_begin()

    def on_headers_complete(self) -> None:
        self._check_url()
        if self._refusal:
            raise ConnectionAbortedError  # Nothing else stops the parser.
        if self.parser.should_upgrade() and b"upgrade" in dict(self.headers):
            version = self.parser.get_http_version().encode()
            first_line = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, version)
            others = [header for header in self.headers if header[0] != b"upgrade"]
            self._head_without_upgrade = _head(first_line, others)
            return
        super().on_headers_complete()
        self.headers = []  # Trailers would otherwise be taken for headers.
        self._arriving = _Arriving.BODY
        self._seconds_left = self._settings.max_arrival_seconds

    def on_chunk_header(self) -> None:
        self._overhead -= _CHUNK_FRAMING

    def on_body(self, body: bytes) -> None:
        settings = self._settings
        self._overhead -= len(body)
        earned = len(body) / settings.min_body_bytes_per_second
        self._seconds_left = min(self._seconds_left + earned, settings.max_arrival_seconds)
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self._head_without_upgrade:
            return
        self._arriving, self._overhead = _Arriving.NOTHING, 0
        self._seconds_left = self._settings.max_arrival_seconds
        super().on_message_complete()
        if self.cycle.response_complete:  # It was answered early, and has only now gone idle.
            self._close_if_left_idle()

    def _close_if_left_idle(self) -> None:
        self._unset_keepalive_if_required()
        self.timeout_keep_alive_task = self.loop.call_later(
            self.timeout_keep_alive, self.timeout_keep_alive_handler
        )

    def _schedule_tick(self) -> None:
        seconds = self._settings.max_arrival_seconds / _TICKS
        self._timer = self.loop.call_later(seconds, self._tick, seconds)

    def _tick(self, seconds: float) -> None:
        """Count elapsed time in ticks, so that a stall of this process is not the client's."""
        self._timer = None
        if self._arriving is _Arriving.NOTHING or self.transport.is_closing():
            return
        waits_for_us = self.flow.read_paused or (
            self._arriving is _Arriving.BODY and self.cycle.waiting_for_100_continue
        )
        if not waits_for_us:
            self._seconds_left -= seconds
        if self._seconds_left >= 0:
            self._schedule_tick()
            return
        settings = self._settings
        self._refuse(
            408,
            f"The request came too slowly. Send its headers within "
            f"{settings.max_arrival_seconds:g} seconds, and its body without such a pause, at "
            f"{settings.min_body_bytes_per_second:,} bytes a second or more. "
            f"{limit_hint('max_arrival_seconds')}",
        )

    def _check_url(self) -> None:
        if len(self.url) > (limit := self._settings.max_url_bytes):
            detail = f"The URL is longer than {limit:,} bytes. Shorten its query."
            self._refuse(414, f"{detail} {limit_hint('max_url_bytes')}")

    def _refuse_overhead(self) -> None:
        detail = (
            f"The headers, with any trailers and chunk extensions, are larger than "
            f"{self._settings.max_header_bytes:,} bytes. Send fewer, or shorter ones."
        )
        self._refuse(431, f"{detail} {limit_hint('max_header_bytes')}")

    def _refuse(self, status: int, detail: str) -> None:
        """Stop reading, and answer with a problem once earlier requests have been answered."""
        if self._refusal:
            return
        if self._arriving is _Arriving.BODY and not self.cycle.response_started:
            self.cycle.disconnected = True
            self.cycle.message_event.set()
            self.scope[SUPERSEDED] = True  # type: ignore[literal-required]
        self._refusal = self.loop.create_task(self._answer_and_close(status, detail))

    async def _answer_and_close(self, status: int, detail: str) -> None:
        cycle, has_head = self.cycle, self._arriving is _Arriving.BODY
        while self.pipeline or (cycle and not (cycle.response_complete or cycle.disconnected)):
            if self.transport.is_closing():
                return
            await asyncio.sleep(0.05)  # Answers go out in the order of their requests.
        if self.transport.is_closing():
            return
        if not (has_head and cycle.response_started):
            scope: Scope = {"type": "http", "method": "other", "path": "", "headers": []}
            if has_head:
                scope.update(self.scope)
            scope.update({"client": self.client, SUPERSEDED: False})
            refusal = problem(status, detail, headers={"Connection": "close"})
            await RequestLogger(refusal, self._metrics)(scope, asyncio.Future, self._write)
        # Closing on unread bytes resets the connection, and the client may lose the answer.
        self.transport.write_eof()
        self.flow.resume_reading()
        self.loop.call_later(_LINGER_SECONDS, self.transport.close)

    async def _write(self, message: Message) -> None:
        if "status" in message:
            headers = [*self.server_state.default_headers, *message["headers"]]
            status = HTTPStatus(message["status"])
            self.transport.write(_head(f"HTTP/1.1 {status} {status.phrase}".encode(), headers))
        else:
            self.transport.write(message["body"])


def _head(first_line: bytes, headers: list[tuple[bytes, bytes]]) -> bytes:
    return b"\r\n".join([first_line, *(b"%s: %s" % header for header in headers), b"", b""])
