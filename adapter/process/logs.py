"""Logs go to standard error: readable by default, JSON on request."""

import logging
import sys
from collections.abc import Collection

import structlog
from structlog.typing import Processor

TROUBLE = ("WARNING", "ERROR", "CRITICAL")


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar swaps sys.stderr to print above itself.
        sys.stderr.write(self.format(record) + "\n")


def configure_logs(log_format: str, *, only: Collection[str] | None = None) -> None:
    """`only` names the events and levels to write. By default, all are."""

    def is_wanted(record: logging.LogRecord) -> bool:
        event = record.msg.get("event") if isinstance(record.msg, dict) else record.msg
        return only is None or event in only or record.levelname in only

    stamps: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
        structlog.processors.format_exc_info,  # plain: rich tracebacks show local variables
    ]
    renderer: Processor = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(),
        sort_keys=False,
        pad_event_to=18,
        exception_formatter=structlog.dev.plain_traceback,
    )
    if log_format == "json":
        renderer = structlog.processors.JSONRenderer()
    structlog.configure(
        processors=[*stamps, structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = _Stderr()
    handler.addFilter(is_wanted)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(processor=renderer, foreign_pre_chain=stamps)
    )
    # Libraries stay at WARNING: httpx would log URLs, and a webhook's may hold a token.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("adapter").setLevel(logging.INFO)
