"""A database's URL, as an operator writes it."""

import re
from urllib.parse import unquote

from sqlalchemy import URL, exc, make_url

from walras.errors import InputError

_EXPECTED = "the database must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
_HOST_LIST = re.compile(r"(?P<start>[\w+]+://(?:[^@]*@)?)(?P<hosts>[^@/?]*,[^@/?]*)(?P<rest>[/?].*)?")
_HOST = re.compile(r"(?:\[(?P<address>[^\]]*)\]|(?P<name>[^:]*))(?::(?P<port>[0-9]+))?")
_POSTGRES_OPTIONS = {
    "application_name": "walras",
    "connect_timeout": "4",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "tcp_user_timeout": "20000",
}


def parse_url(text: str) -> URL:
    text, hosts = _without_host_list(text)
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(_EXPECTED) from None
    if url.drivername in ("postgres", "postgresql", "postgresql+psycopg"):
        query = _POSTGRES_OPTIONS | hosts | dict(url.query)
        # A replica that settled on a standby could never write.
        primary = {"target_session_attrs": "primary"} if "," in str(query.get("host", "")) else {}
        return url.set(drivername="postgresql+psycopg", query=primary | query)
    if url.drivername != "sqlite" or hosts or url.host or url.database in (None, "", ":memory:"):
        raise InputError(_EXPECTED)
    return url


def postgres_label(url: URL) -> str:
    """Without credentials."""
    hosts = str(url.query.get("host", url.host or "")).split(",")
    ports = str(url.query.get("port", url.port or 5432)).split(",")
    places = (f"{host}:{ports[place % len(ports)]}" for place, host in enumerate(hosts))
    return f"postgresql://{','.join(places)}/{url.database}"


def _without_host_list(text: str) -> tuple[str, dict[str, str]]:
    """libpq takes `h1:5432,h2:5432` before the path; SQLAlchemy takes such a list only in the query."""
    parts = _HOST_LIST.fullmatch(text)
    if parts is None:
        return text, {}
    names, ports = [], []
    for each in parts["hosts"].split(","):
        if (host := _HOST.fullmatch(each)) is None:
            raise InputError(_EXPECTED)
        names.append(host["address"] or unquote(host["name"] or ""))
        ports.append(host["port"] or "5432")
    return parts["start"] + (parts["rest"] or "/"), {"host": ",".join(names), "port": ",".join(ports)}
