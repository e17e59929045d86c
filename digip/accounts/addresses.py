"""Where a request comes from."""

import contextlib
import ipaddress

from django.conf import settings
from django.http import HttpRequest


def client_address(request: HttpRequest) -> str:
    """Believes only those entries of X-Forwarded-For that our own proxies added."""
    hops = [hop.strip() for hop in request.headers.get("X-Forwarded-For", "").split(",") if hop.strip()]
    if 0 < settings.PROXY_COUNT <= len(hops):
        return str(hops[-settings.PROXY_COUNT])
    return str(request.META.get("REMOTE_ADDR", ""))


def subscriber_at(address: str) -> str:
    """One subscriber has an IPv4 address, or a whole IPv6 /64."""
    if ":" in address:
        with contextlib.suppress(ValueError):
            ipv6 = ipaddress.IPv6Address(address)
            return str(ipv6.ipv4_mapped or ipaddress.IPv6Network((int(ipv6), 64), strict=False))
    return address
