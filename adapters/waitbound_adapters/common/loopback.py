"""Telling whether a connection stays on this machine."""

from ipaddress import ip_address


def is_loopback(host: str) -> bool:
    """Whether this host name or address can only be this machine."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
