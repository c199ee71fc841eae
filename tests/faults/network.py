"""Hosts made of network namespaces, each wired to a hub. The machine's own network is untouched."""

import os
import secrets
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.support.needs import require_tools

HUB_ADDRESS = "10.77.0.1"

_DROP_ALL = """
table inet cut {
    chain arriving { type filter hook input priority 0; iifname "%s" drop; }
}
"""


class Host:
    def __init__(self, name):
        self.name = name
        self.prefix = ["ip", "netns", "exec", name]
        """Put before a command, runs it on this host."""

    def ip(self, command):
        subprocess.run(["ip", "-n", self.name, *command.split()], check=True)

    def nft(self, rules):
        subprocess.run([*self.prefix, "nft", "-f", "-"], input=rules, text=True, check=True)


class Network(ExitStack):
    def __enter__(self):
        require_tools("ip", "nft")
        if os.geteuid() != 0:
            pytest.skip("Network namespaces need root")
        self._links = {}
        self.hub = self._host()
        self.hub.ip(f"address add {HUB_ADDRESS}/32 dev lo")
        return self

    def add_host(self):
        host, subnet = self._host(), len(self._links) + 1
        link = self._links[host] = f"link{subnet}"
        self.hub.ip(f"link add {link} type veth peer name eth0 netns {host.name}")
        for end, device, number in [(self.hub, link, 1), (host, "eth0", 2)]:
            end.ip(f"address add 10.77.{subnet}.{number}/30 dev {device}")
            end.ip(f"link set {device} up")
        host.ip(f"route add {HUB_ADDRESS} via 10.77.{subnet}.1")
        return host

    @contextmanager
    def cut_off(self, host):
        """Packets vanish in both directions, and neither end is told."""
        ends = {self.hub: self._links[host], host: "eth0"}
        for end, device in ends.items():
            end.nft(_DROP_ALL % device)
        try:
            yield
        finally:
            for end in ends:
                end.nft("delete table inet cut")

    def _host(self):
        host = Host(f"targetrange-{secrets.token_hex(4)}")
        made = subprocess.run(["ip", "netns", "add", host.name], capture_output=True, text=True)
        if made.returncode:
            pytest.skip(f"Cannot make a network namespace: {made.stderr}")
        self.callback(subprocess.run, ["ip", "netns", "delete", host.name], check=True)
        host.ip("link set lo up")
        return host
