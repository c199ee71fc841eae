"""The rule that a service without keys is for this machine alone."""

import os

from targetrange.addresses import is_this_machine
from targetrange.settings.api_keys import KeyRing
from targetrange.settings.store import ENV_PREFIX

_KEYS_VARIABLE = f"{ENV_PREFIX}API_KEYS"


def check_exposure(host: str) -> None:
    """Raise `ValueError` if other machines could reach `host` and there are no API keys."""
    try:
        keys = KeyRing.parse(os.environ.get(_KEYS_VARIABLE, ""))
    except ValueError as error:
        raise ValueError(f"{_KEYS_VARIABLE}: {error}.") from None
    if not keys and not is_this_machine(host):
        raise ValueError(
            f"Other machines could reach {host or 'every address'}, and there are no API keys. "
            f"Set {_KEYS_VARIABLE} to owner:key (openssl rand -hex 32 makes a key), "
            "or listen on 127.0.0.1."
        )
