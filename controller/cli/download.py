"""One bounded download of prices. The token never reaches a message."""

import asyncio
import ipaddress
import os
import re
from datetime import UTC, date, datetime, time, tzinfo
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import aiohttp

from controller.errors import FailedError, InputError
from controller.series.layout import printable
from controller.text.files import decode, read_bytes

_LIMIT_MB = 20
_TELLING_LETTERS = 6  # fewer in a row say little of a token, and occur by chance in dates and words
_PLACEHOLDER = re.compile(r"\{([A-Za-z_]+)(?::([^{}]*))?\}")


class Reply(NamedTuple):
    body: bytes
    is_framed: bool  # the server said where it ends, so a lost connection cannot pass for the end


def read_token(path: Path) -> str:
    """Under systemd, the credential stands in for a file that only root can read."""
    if directory := os.environ.get("CREDENTIALS_DIRECTORY"):
        credential = Path(directory, "token")
        if credential.is_file() and credential.read_bytes().strip():
            path = credential
    token = decode(path, read_bytes(path, 1)).strip()
    if not re.fullmatch(r"[!-~]{1,4096}", token):
        raise InputError(f"{path}: it must hold the token and nothing else, on one line.")
    return token


def fill_url(template: str, days: dict[str, date], zone: tzinfo, token: str) -> str:
    """Raises ValueError, with the remedy."""
    values = {"token": token} if token else {}

    def value(found: re.Match[str]) -> str:
        name, pattern = found[1], found[2]
        day = days.get(name.removesuffix("_utc"))
        if day:
            midnight = datetime.combine(day, time(), zone)
            if name.endswith("_utc"):
                return quote(midnight.astimezone(UTC).strftime(pattern or "%Y-%m-%dT%H:%MZ"), safe=":/")
            return quote(midnight.strftime(pattern or "%Y-%m-%d"), safe=":/")
        if name == "token" and not token:
            raise ValueError("it has {token}. Put the token in a file, and name that in tariff.spot.token_file")
        if name not in values:
            known = ", ".join(f"{{{name}}}" for name in (*days, "start_utc", "end_utc", "token"))
            raise ValueError(f"{{{name}}} is not filled in. Use {known}")
        return quote(values[name], safe="")

    url = _PLACEHOLDER.sub(value, template)
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("it must begin with https:// and a host")
    if token and parts.scheme == "http" and not _is_loopback(parts.hostname):
        raise ValueError("http:// would send the token in the clear. Use https://")
    return url


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def without_token(text: str, token: str) -> str:
    """Nor any piece of it: a server may quote it in another spelling, and a message may cut a quotation short."""
    size = min(_TELLING_LETTERS, len(token))
    forms = (token, quote(token, safe="")) if token else ()
    pieces = {form[i : i + size].lower() for form in forms for i in range(len(form) - size + 1)}
    letters = list(text)
    for i in range(len(text)):
        if text[i : i + size].lower() in pieces:
            letters[i : i + size] = "\0" * size
    return re.sub("\0+", "***", "".join(letters))


def download(url: str, bearer: str, timeout_s: float) -> Reply:
    host = urlsplit(url).hostname or ""
    try:
        return asyncio.run(_get(url, host, bearer, timeout_s))
    except TimeoutError:
        raise FailedError(f"{host} gave no whole reply in {timeout_s:g} s (tariff.spot.timeout).") from None
    except aiohttp.ClientPayloadError:
        raise FailedError(f"the reply from {host} broke off before its end.") from None
    except aiohttp.ClientConnectorError as error:
        raise FailedError(f"cannot connect to {host} ({error.os_error}). Check tariff.spot.url.") from None
    except (aiohttp.ClientError, ValueError) as error:  # their texts may quote the address, and so the token
        raise FailedError(f"{host} gave no usable reply ({type(error).__name__}). Check tariff.spot.url.") from None


async def _get(url: str, host: str, bearer: str, timeout_s: float) -> Reply:
    headers = {"User-Agent": "pump-mpc"} | ({"Authorization": f"Bearer {bearer}"} if bearer else {})
    no_limit = aiohttp.ClientTimeout(total=None)
    async with (
        asyncio.timeout(timeout_s),
        aiohttp.ClientSession(timeout=no_limit, trust_env=not _is_loopback(host)) as session,  # a plant's proxy
        session.get(url, headers=headers, max_redirects=5) as response,
    ):
        body = bytearray()
        async for chunk in response.content.iter_chunked(65_536):
            body += chunk
            if len(body) > _LIMIT_MB * 1_000_000:
                raise FailedError(f"the reply from {host} is past the limit of {_LIMIT_MB} MB. Ask for less.")
        if response.status != 200:
            said = " ".join(re.sub(r"<[^<>]*>", " ", body[:2000].decode(errors="replace")).split())
            raise FailedError(printable(f"{host} answered {response.status} {response.reason}: {said}"))
        if urlsplit(url).scheme == "https" and response.url.scheme != "https":
            raise FailedError(f"{host} sent the request on to an address that is not https.")
        return Reply(bytes(body), response.content_length is not None or "Transfer-Encoding" in response.headers)
