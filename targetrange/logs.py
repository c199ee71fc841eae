"""One form of log for every process: a JSON object a line, or plain text on a terminal.

What a call passes as `extra`, such as `job_id`, becomes a field of its line.
"""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from targetrange.settings.store import ENV_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
"""The id of the request being served. Every line logged for it carries this, in any thread."""

_OUR_PACKAGES = ("service", "targetrange", "worker")
_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}
_AnyCase = BeforeValidator(str.lower)


class LogSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_ignore_empty=True)

    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = "info"
    """The least severe lines that are written."""
    log_format: Annotated[Literal["auto", "json", "text"], _AnyCase] = "auto"
    """`auto` is text on a terminal and JSON elsewhere."""


def configure_logging(process: str) -> None:
    """Log to standard error. Ends the process with a message if a log setting is wrong."""
    try:
        settings = LogSettings()
    except ValidationError as error:
        fault = error.errors()[0]
        sys.exit(f"{ENV_PREFIX}{str(fault['loc'][0]).upper()}: {fault['msg']}.")
    as_text = (
        sys.stderr.isatty() if settings.log_format == "auto" else settings.log_format == "text"
    )
    handler = logging.StreamHandler()
    handler.setFormatter(TextFormatter(process) if as_text else JsonFormatter(process))
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    # Libraries stay quiet even at debug, where some of them print URLs with passwords.
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.captureWarnings(True)
    for package in _OUR_PACKAGES:
        logging.getLogger(package).setLevel(level)


class _Formatter(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self._process = process


class JsonFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "process": self._process,
            "message": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormatter(_Formatter):
    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        words = [_time(record), self._process, record.levelname, message]
        words += [f"{name}={value}" for name, value in _fields(record).items()]
        lines = [" ".join(words)]
        if record.exc_info:
            lines += [f"  {line}" for line in self.formatException(record.exc_info).split("\n")]
        return "\n".join(map(_printable, lines))


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    given = {"request_id": request_id.get(), **vars(record)}
    return {
        name: value
        for name, value in given.items()
        if name not in _NOT_FIELDS and value is not None
    }


def _printable(text: str) -> str:
    """Escape control characters, with which a client could forge a line or steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
