"""Names the environment variable behind a failure, which httpx does not."""

import os
import ssl
from collections.abc import Iterator
from importlib.util import find_spec
from urllib.request import getproxies_environment, proxy_bypass

import httpx


def source_of(value: str, variable: str) -> str | None:
    """Return the variable's name if the value came from it, or else None."""
    return variable if os.environ.get(variable) == value else None


def suspect_in_environment(url: httpx.URL, reason: str) -> str | None:
    """Say what to check when a request got no answer, if a variable may be the cause."""
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
            if path := os.environ.get(name):
                return f"Only the authorities in {name} are trusted. Check {path!r}, or unset it."
        return "If its authority is your own, name that one's PEM file in SSL_CERT_FILE."
    proxies = getproxies_environment()
    for scheme in (url.scheme, "all"):
        if scheme in proxies and not proxy_bypass(url.netloc.decode()):
            name = _variable(scheme, proxies[scheme])
            return f"Check the URL and the proxy in {name}, or add {url.host} to NO_PROXY."
    return None


def faults_in_environment(*, trusts_env: bool) -> Iterator[str]:
    """Yield a sentence or two on each variable that httpx cannot use, with its mend.

    A proxy's URL is never quoted, as it may hold a password.
    """
    if path := os.environ.get("SSLKEYLOGFILE"):  # Python itself reads this one.
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).keylog_filename = path
        except OSError as error:
            yield f"SSLKEYLOGFILE names {path!r} ({error.strerror}). Correct the path, or unset it."
    if not trusts_env:
        return
    if path := os.environ.get("SSL_CERT_FILE"):
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
        except OSError as error:
            why = "no certificate in it" if isinstance(error, ssl.SSLError) else error.strerror
            yield f"SSL_CERT_FILE names {path!r} ({why}). Name a PEM file, or unset it."
    proxies = getproxies_environment()
    for scheme in ("http", "https", "all"):
        if (url := proxies.get(scheme)) and (fault := _fault_in_proxy(url)):
            yield f"{_variable(scheme, url)} {fault}"
    for host in proxies.get("no", "").split(","):
        if not _is_usable_exception(host.strip()):
            yield (
                f"{_variable('no', proxies['no'])} holds {host.strip()!r}, which cannot be used. "
                "List host names in ASCII, and IPv6 addresses without brackets or a range, as ::1."
            )


def _variable(scheme: str, value: str) -> str:
    """Name the variable of a proxy as the user spelt it, in either case or in both."""
    name = f"{scheme}_proxy"
    found = sorted(key for key, own in os.environ.items() if (key.lower(), own) == (name, value))
    return found[0] + "".join(f" (and {other})" for other in found[1:])


def _fault_in_proxy(url: str) -> str | None:
    try:
        proxy = httpx.Proxy(url if "://" in url else f"http://{url}")
    except (ValueError, httpx.InvalidURL):
        return (
            "names no usable proxy. Write it as http://HOST:PORT, with any password "
            "percent-encoded, or unset it."
        )
    if proxy.url.scheme.startswith("socks") and not find_spec("socksio"):
        return "names a SOCKS proxy. Run `pip install socksio` to use it, or unset it."
    return None


def _is_usable_exception(host: str) -> bool:
    """Whether httpx can make a pattern of an entry of NO_PROXY."""
    if "://" in host:
        pattern = host
    else:
        is_ipv6 = host.count(":") > 1 and "[" not in host
        pattern = f"all://[{host}]" if is_ipv6 else f"all://*{host}"
    try:
        httpx.URL(pattern).host  # noqa: B018  It is decoded only when read.
    except (ValueError, httpx.InvalidURL):
        return False
    return True
