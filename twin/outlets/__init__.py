"""The outlets, which serve people, InfluxDB, SCADA and systemd from a running twin."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from twin.errors import ErrorKind, InputError
from twin.outlets.interface import Outlet
from twin.outlets.systemd import Systemd
from twin.site import Site

__all__ = ["make_outlets"]


def make_outlets(site: Site) -> list[Outlet]:
    """Make the site's outlets. Raise InputError for a missing extra, secret or file."""
    outlets: list[Outlet] = []
    if site.notify:
        with _extra("notify"):
            from twin.outlets.notify import Notifier
        outlets += [Notifier(site, name, recipient) for name, recipient in site.notify.items()]
    if site.influxdb:
        with _extra("influxdb"):
            from twin.outlets.influxdb import Forwarder
        outlets.append(Forwarder(site, site.influxdb))
    if site.opcua_server:
        from twin.outlets.scada import ScadaServer

        outlets.append(ScadaServer(site, site.opcua_server))
    if address := os.environ.get("NOTIFY_SOCKET"):
        outlets.append(Systemd(address))
    return outlets


@contextmanager
def _extra(name: str) -> Iterator[None]:
    """Turn a failed import into an error that names the extra to install."""
    try:
        yield
    except ImportError:
        raise InputError(
            "this needs an extra",
            remedy=f"run `pip install 'hydrotwin[{name}]'`, or remove [{name}]",
            keys=(name,),
            kind=ErrorKind.MISSING,
        ) from None
