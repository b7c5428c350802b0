"""Addresses of databases and clusters, made fit to show."""

from __future__ import annotations

import re
from urllib.parse import unquote

# Up to the last @, as people do not always escape the ones in a password. C: is a drive.
_IN_AUTHORITY = re.compile(r"^(?:[\w+.-]+://)?[^:/]*:(?!//)(?!(?<=^.:)[\\/])(.*)@", re.DOTALL)
_IN_QUERY = re.compile(r"[?&;\s]\w*(?:password|passwd|pwd)=([^&]*)", re.IGNORECASE)


def hide_password(address: str) -> str:
    """The address with stars in place of any password."""
    for pattern in (_IN_QUERY, _IN_AUTHORITY):
        for found in reversed(list(pattern.finditer(address))):
            address = f"{address[: found.start(1)]}***{address[found.end(1) :]}"
    return address


def without_secrets(message: str, address: str) -> str:
    """Someone else's message, with the address's password and every piece of it starred out."""
    secrets = {*_IN_AUTHORITY.findall(address), *_IN_QUERY.findall(address)}
    secrets |= {unquote(secret) for secret in secrets}
    # A parser that trips over an unescaped character quotes only a part of the password.
    secrets |= {piece for one in secrets for piece in re.split("[@:/?#]", one) if len(piece) > 2}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        message = message.replace(secret, "***")
    return message
