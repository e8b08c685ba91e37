"""Passwords, keys and certificates, from the files that settings name."""

import ssl
from pathlib import Path

from waitbound.booking.errors import InputError
from waitbound.booking.text import decode
from waitbound.messaging.settings import EnvironmentSettings, variable


def read_secret(settings: EnvironmentSettings, name: str) -> str | None:
    """The text in this setting's file, without the line end that editors and `echo` add."""
    data = _read(settings, name)
    if data is None:
        return None
    try:
        secret = decode(data).text.rstrip("\r\n")
    except InputError as error:
        raise error.within(variable(name)) from None
    if not secret:
        raise InputError("the file is empty", variable(name))
    return secret


def tls_context(
    settings: EnvironmentSettings, prefix: str, *, server: bool = False
) -> ssl.SSLContext:
    """TLS from the settings `PREFIX_ca_file`, `_cert_file`, `_key_file` and `_key_password_file`.

    A server with a CA file demands client certificates, and trusts no other authority.
    """
    ca, cert, key = (f"{prefix}_{part}_file" for part in ("ca", "cert", "key"))
    for name in (ca, cert, key):
        _read(settings, name)
    purpose = ssl.Purpose.CLIENT_AUTH if server else ssl.Purpose.SERVER_AUTH
    try:
        context = ssl.create_default_context(purpose, cafile=getattr(settings, ca))
    except ssl.SSLError:
        raise InputError("holds no PEM certificate", variable(ca)) from None
    if getattr(settings, ca):
        context.verify_mode = ssl.CERT_REQUIRED
    if getattr(settings, cert):
        # With no password at all, OpenSSL would prompt for one on the terminal.
        password = read_secret(settings, f"{prefix}_key_password_file") or ""
        try:
            context.load_cert_chain(getattr(settings, cert), getattr(settings, key), password)
        except ssl.SSLError:
            cause = "is not a PEM certificate with a matching key, or the key's password is wrong"
            raise InputError(cause, variable(cert)) from None
    return context


def _read(settings: EnvironmentSettings, name: str) -> bytes | None:
    path: Path | None = getattr(settings, name)
    try:
        return path.read_bytes() if path else None
    except OSError as error:
        # No path is quoted: a password that was put in the variable by mistake would be.
        raise InputError(f"the file cannot be read: {error.strerror}", variable(name)) from None
