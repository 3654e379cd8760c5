"""Finding the address of this host that leads to the other hosts of a cluster.

Dask would take the address of the default route, which on a login node leads to the campus.
A job's script runs this module with the scheduler's host, to print the node's address toward it.
"""

import ipaddress
import socket
import sys
from collections import Counter

import psutil

from sfdask.cluster.slurm.commands import node_addresses

_NODES_ASKED = 8  # each may cost a slow look-up of its name


def local_interfaces() -> dict[str, list[str]]:
    """List this host's interfaces that have IPv4 addresses, with those addresses."""
    interfaces: dict[str, list[str]] = {}
    for name, entries in psutil.net_if_addrs().items():
        for entry in entries:
            if entry.family == socket.AF_INET:
                interfaces.setdefault(name, []).append(entry.address)
    return interfaces


def with_interface(address: str) -> str:
    """Name a local address together with its interface, for a message."""
    for name, addresses in local_interfaces().items():
        if address in addresses:
            return f"{address} ({name})"
    return address


def address_toward_nodes(partition: str, cluster: str) -> str | None:
    """Find the local address that leads to most of a partition's nodes, or None if none does."""
    nodes = node_addresses(partition, cluster)
    spacing = max(1, len(nodes) // _NODES_ASKED)
    votes: Counter[str] = Counter()
    for node in nodes[::spacing]:
        if address := _address_toward(node):
            votes[address] += 1
    ranked = [address for address, _ in votes.most_common()]
    # If this host is a node too, its own name may lead to loopback, which no other node reaches.
    for address in ranked:
        if not ipaddress.ip_address(address).is_loopback:
            return address
    return ranked[0] if ranked else None


def _address_toward(host: str) -> str | None:
    """Ask the routing table which local address leads to a host. No packet is sent to it."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.connect((host, 9))  # any port will do
        except (OSError, UnicodeError):  # an unknown name, or no route
            return None
        return probe.getsockname()[0]


if __name__ == "__main__":
    print(_address_toward(sys.argv[1]) or "")
