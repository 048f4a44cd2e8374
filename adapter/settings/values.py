"""Every setting, with its default and its rules."""

import ipaddress
import logging
import math
import re
from datetime import UTC, timedelta, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from adapter.errors import InputError
from adapter.files.textfile import read_small_file
from adapter.hours import HeavyHours, parse_hours
from adapter.ids import IdError, type_name
from adapter.model import RECORD_TYPES
from adapter.times import describe, minutes_slip, parse_duration, zone_name

log = logging.getLogger(__name__)  # settings are read before structlog is configured

TYPE_NAMES = tuple(RECORD_TYPES)
PATRON_GROUPS = ("4", "5", "8")  # routing lists, bookings and holds
History = timedelta | Literal["forever"] | None
_REQUESTS_A_POLL = 6  # of one type, when little has changed
EXAMPLE_URL = "https://sierra.example.edu/iii/sierra-api/v6"


def variable(field: str) -> str:
    """The environment variable for a field of Settings."""
    return (field if field.startswith("sierra_") else f"adapter_{field}").upper()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def revealed(secret: SecretStr | None) -> str:
    return secret.get_secret_value() if secret else ""


def _duration(value: object) -> timedelta:
    duration = value if isinstance(value, timedelta) else parse_duration(str(value))
    if not timedelta(0) < duration <= parse_duration("10y"):
        raise ValueError("it must be longer than zero, and ten years at most.")
    return duration


def is_off(value: object) -> bool:
    """TOML's false counts too, and so does what YAML makes of an unquoted off."""
    return str(value).strip().lower() in ("off", "false", "no", "none")


def _history(value: object) -> History:
    if value is None or is_off(value):
        return None
    if _lower(value).strip() == "forever":
        return "forever"
    try:
        length = _duration(value)
    except InputError:
        raise ValueError("write how long to keep versions, like 90d, or forever, or off.") from None
    if slip := minutes_slip(str(value)):
        raise ValueError(f"{slip} This would delete nearly all history.")
    return length


def _hours(text: str) -> str:
    return "{:%H:%M}-{:%H:%M}".format(*parse_hours(text))


def _off_is(instead: object) -> BeforeValidator:
    return BeforeValidator(lambda value: instead if is_off(value) else value)


def _from_home(path: Path) -> Path:
    """No shell reads a settings file, so its ~ would become a folder of that name."""
    try:
        return path.expanduser()
    except RuntimeError:
        raise ValueError("that user's home folder is not known. Give the whole path.") from None


def _like(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not (text.isprintable() and re.fullmatch(pattern, text)):
            raise ValueError(f"it must look like {example}.")
        return text

    return AfterValidator(check)


def _lower(value: object) -> str:
    return str(value).lower()


def _names(value: Any) -> Any:
    return re.findall(r"[^\s,]+", value) if isinstance(value, str) else value


def _pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [pair.split("=") for pair in value.replace(" ", "").split(",") if pair]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("write codes with their numbers, like north=1,south=2.")
    return dict(pairs)


Off = _off_is(None)
UserPath = Annotated[Path, AfterValidator(_from_home)]
Duration = Annotated[timedelta, BeforeValidator(_duration)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Fields = Annotated[Names, _off_is(())]
Email = Annotated[str, _like(r"[^\s@]+@[^\s@]+\.[^\s@]+", "systems@library.example.edu")]
Domain = Annotated[
    str, _like(r"[A-Za-z][A-Za-z0-9-]*(\.[A-Za-z][A-Za-z0-9-]*)+", "library.example.edu")
]
BaseUrl = Annotated[
    str, _like(r"https?://[^\s/?#@]+(/[^\s?#]*)?", "https://library.example.edu/oai")
]
IndexPrefix = Annotated[
    str, _like(r"[a-z0-9][a-z0-9_.-]{0,99}", "sierra, in small letters, digits, - _ and periods")
]
Campuses = Annotated[dict[str, Annotated[int, Field(ge=1, le=32767)]], BeforeValidator(_pairs)]


class Settings(BaseModel):
    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, coerce_numbers_to_str=True
    )

    sierra_api_url: str | None = None
    sierra_api_host: str | None = None
    sierra_api_key: SecretStr | None = None
    sierra_api_key_file: UserPath | None = None
    sierra_api_secret: SecretStr | None = None
    sierra_api_secret_file: UserPath | None = None
    sierra_ca_file: Annotated[UserPath | None, Off] = None
    sierra_database_url: Annotated[SecretStr | None, Off] = None

    database_url: SecretStr = SecretStr("sqlite:///sierra-adapter.db")
    record_types: Names = TYPE_NAMES
    bibs_fields: Fields = ()
    items_fields: Fields = ()
    holdings_fields: Fields = ()
    orders_fields: Fields = ()
    keep_borrowers: bool = False
    patron_groups: Names = PATRON_GROUPS

    window_length: Duration = timedelta(minutes=30)
    window_interval: Duration = timedelta(minutes=15)
    page_size: int = Field(default=1000, ge=1, le=2000)
    concurrency: int = Field(default=4, ge=1, le=32)
    request_timeout: Duration = timedelta(seconds=120)
    retry_wait: Duration = timedelta(seconds=1)
    requests_per_minute: Annotated[Annotated[int, Field(ge=1)] | None, Off] = None
    heavy_hours: Annotated[Annotated[str, AfterValidator(_hours)] | None, Off] = None
    time_zone: Annotated[str, AfterValidator(zone_name)] = "UTC"

    archive_dir: Annotated[UserPath | None, Off] = None
    history: Annotated[History, BeforeValidator(_history)] = None
    audit_interval: Annotated[Duration | None, Off] = timedelta(days=7)
    audit_repair: bool = True
    deep_audit_interval: Annotated[Duration | None, Off] = timedelta(days=90)
    reporting: bool = False
    field_tables: bool = True
    reports_dir: Annotated[UserPath | None, Off] = None
    marc_profile: Annotated[str | None, Off] = None
    oai_admin_email: Annotated[Email | None, Off] = None
    oai_base_url: Annotated[BaseUrl | None, Off] = None
    # Not taken from the email or the URL, since those can change and identifiers must not.
    oai_domain: Domain = "sierra.local"
    oai_name: str = "Sierra catalogue"
    oai_open: bool = False
    # A secret, since a receiver's URL often holds a token.
    webhook_url: Annotated[SecretStr | None, Off] = None
    webhook_secret: Annotated[SecretStr | None, Off] = None
    s3_bucket: Annotated[str | None, Off] = None
    sns_topic_arn: Annotated[str | None, Off] = None
    elasticsearch_url: Annotated[SecretStr | None, Off] = None
    elasticsearch_api_key: Annotated[SecretStr | None, Off] = None
    elasticsearch_ca_file: Annotated[UserPath | None, Off] = None
    elasticsearch_prefix: IndexPrefix = "sierra"

    listen: Annotated[str, _off_is("off")] = "127.0.0.1:8650"
    http_token: Annotated[SecretStr | None, Off] = None
    log_format: Annotated[Literal["text", "json"], BeforeValidator(_lower)] = "text"

    id_digits: Annotated[Annotated[int, Field(ge=6, le=8)] | None, Off] = None
    campuses: Annotated[Campuses, _off_is({})] = {}

    @field_validator("record_types")
    @classmethod
    def _known_types(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        try:
            wanted = set(map(type_name, names))
        except IdError:
            wanted = set()
        if not wanted or not wanted <= set(TYPE_NAMES):
            raise ValueError(f"choose from {', '.join(TYPE_NAMES)}, not {','.join(names)!r}.")
        return tuple(name for name in TYPE_NAMES if name in wanted)

    @field_validator("patron_groups")
    @classmethod
    def _group_tags(cls, tags: tuple[str, ...]) -> tuple[str, ...]:
        if len(tags) == 1 and is_off(tags[0]):
            return ()
        if any(len(tag) != 1 for tag in tags):
            raise ValueError("write each group's one letter or digit, like 4,5,8, or off.")
        return tags

    @field_validator("audit_interval", "deep_audit_interval", mode="before")
    @classmethod
    def _meant_as_minutes(cls, value: object, about: ValidationInfo) -> object:
        if slip := minutes_slip(str(value)):
            log.warning(f"{variable(about.field_name or '')}: {slip}")
        return value

    @field_validator("archive_dir")
    @classmethod
    def _meant_as_a_folder(cls, folder: Path | None) -> Path | None:
        if str(folder).lower() in ("on", "true", "yes", "1", "0"):
            log.warning(
                f"ADAPTER_ARCHIVE_DIR is not a switch, so pages go to a folder named {folder}. "
                "Give it a path, or off."
            )
        return folder

    @field_validator("sierra_api_url")
    @classmethod
    def _safe_url(cls, url: str | None) -> str | None:
        return None if url is None else _checked_url(url)

    @field_validator("sierra_api_host")
    @classmethod
    def _bare_host(cls, host: str | None) -> str | None:
        if host is None:
            return None
        parts = urlsplit(_checked_url(host if "://" in host else f"https://{host}"))
        if parts.path or parts.scheme != "https":
            raise ValueError("give only a host name here, or set SIERRA_API_URL instead.")
        return parts.netloc

    @model_validator(mode="after")
    def _windows_overlap(self) -> Self:
        if self.window_length <= self.window_interval:
            raise ValueError(
                f"ADAPTER_WINDOW_LENGTH ({describe(self.window_length.total_seconds())}) must "
                "be longer than ADAPTER_WINDOW_INTERVAL "
                f"({describe(self.window_interval.total_seconds())}), so that windows overlap "
                "and late edits are read. Make the length twice the interval."
            )
        return self

    @model_validator(mode="after")
    def _polls_fit_the_cap(self) -> Self:
        requests = _REQUESTS_A_POLL * len(self.record_types) + 1  # and a token
        needed = math.ceil(requests * timedelta(minutes=1) / self.window_interval)
        if self.requests_per_minute and self.requests_per_minute < needed:
            raise ValueError(
                f"ADAPTER_REQUESTS_PER_MINUTE ({self.requests_per_minute}) is too low for the "
                f"polls alone, which make {requests} requests every "
                f"{describe(self.window_interval.total_seconds())}. Raise it to at least {needed}, "
                "or lengthen ADAPTER_WINDOW_INTERVAL."
            )
        return self

    @model_validator(mode="after")
    def _censuses_keep_up(self) -> Self:
        deep = self.deep_audit_interval
        too_seldom = deep and deep < (self.audit_interval or timedelta.max)
        if too_seldom and "deep_audit_interval" in self.model_fields_set:
            log.warning(
                "ADAPTER_DEEP_AUDIT_INTERVAL cannot be kept, since content is compared only in a "
                "census. Set ADAPTER_AUDIT_INTERVAL to that time or a shorter one."
            )
        return self

    @property
    def zone(self) -> tzinfo:
        return UTC if self.time_zone == "UTC" else ZoneInfo(self.time_zone)

    @property
    def hours(self) -> HeavyHours:
        return HeavyHours(parse_hours(self.heavy_hours) if self.heavy_hours else None, self.zone)

    @property
    def overlap(self) -> timedelta:
        return self.window_length - self.window_interval

    @property
    def base_url(self) -> str | None:
        if self.sierra_api_url is None and self.sierra_api_host:
            return f"https://{self.sierra_api_host}/iii/sierra-api/v6"
        return self.sierra_api_url

    def fields(self, type_name: str) -> tuple[str, ...]:
        """The `fields` set for a type; empty for the defaults."""
        chosen: tuple[str, ...] = getattr(self, f"{type_name}_fields")
        return chosen

    def sierra_access(self) -> tuple[str, str, str]:
        """The base URL, key and secret. Only commands that talk to Sierra ask for them."""
        url = self.base_url
        key = _secret(self.sierra_api_key, self.sierra_api_key_file)
        secret = _secret(self.sierra_api_secret, self.sierra_api_secret_file)
        if url and key and secret:
            return url, key, secret
        given = {"SIERRA_API_URL": url, "SIERRA_API_KEY": key, "SIERRA_API_SECRET": secret}
        missing = ", ".join(name for name, value in given.items() if not value)
        raise InputError(
            f"Not set: {missing}. Set each in the environment, in .env, or in the file that "
            "--config names. To try the adapter without a Sierra, run `sierra-adapter demo`."
        )


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    if value:
        return value.get_secret_value()
    return read_small_file(file).strip() if file else None


def _checked_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not parts.hostname or parts.query or re.search(r"[\s#\x00-\x1f]", url):
        raise ValueError(f"it must look like {EXAMPLE_URL}.")
    if "@" in parts.netloc:
        raise ValueError("take the credentials out; they go in SIERRA_API_KEY and _SECRET.")
    if parts.scheme == "http" and not is_loopback(parts.hostname):
        raise ValueError("plain http would expose the secret. Use https.")
    return url.rstrip("/")
