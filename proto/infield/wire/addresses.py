"""Network addresses, as both sides judge them."""

import ipaddress


def is_local(address: str) -> bool:
    """Whether only this machine can reach `address`. No name is looked up, since a look-up can change."""
    if address.startswith("unix:"):
        return True
    host = address.rpartition(":")[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
