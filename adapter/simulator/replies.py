"""What the practice Sierra sends back, and the shapes of its errors."""

import json
from dataclasses import dataclass, field
from datetime import timedelta
from http import HTTPStatus
from typing import Literal

import msgspec

_ERROR_NAMES = {
    107: "Record not found",
    108: "Invalid parameter",
    109: "Internal server error",
    113: "Unauthorized",
    116: "Forbidden",
    117: "API disabled",
    118: "Not available in this access tier",
    123: "Unauthorized",
    130: "Bad request",
    138: "Rate exceeded for endpoint",
}


@dataclass
class Reply:
    status: int
    body: bytes
    entries: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    delivery: Literal["whole", "half", "trickle", "hang", "closed"] = "whole"
    date_error: timedelta = timedelta()
    seconds: float = 0.0  # the service time that the latency settings ask for
    fault: str | None = None


class Refusal(Exception):
    """Ends a request with one of Sierra's JSON errors."""

    def __init__(self, status: int, code: int, description: str = "") -> None:
        self.reply = error_reply(status, code, description)


def encode(value: object) -> bytes:
    """UTF-8 as Sierra sends it. A lone surrogate has no UTF-8, so it becomes a JSON escape."""
    try:
        return msgspec.json.encode(value)
    except UnicodeEncodeError:
        text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
        return text.encode(errors="backslashreplace")


def error_reply(status: int, code: int, description: str = "") -> Reply:
    error = {"code": code, "specificCode": 0, "httpStatus": status, "name": _ERROR_NAMES[code]}
    return Reply(status, encode(error | ({"description": description} if description else {})))


def html_reply(status: int) -> Reply:
    """The page of a web server or proxy that stands in front of the API."""
    title = f"{status} {HTTPStatus(status).phrase}"
    page = f"<html><head><title>{title}</title></head><body><h1>{title}</h1></body></html>\n"
    return Reply(status, page.encode(), headers={"Content-Type": "text/html"})
