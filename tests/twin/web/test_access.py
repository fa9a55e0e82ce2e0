"""Servers here listen on loopback. Other addresses exist only inside in-process requests."""

import asyncio
import logging
import re
import socket
import ssl
import sys
from contextlib import asynccontextmanager

import httpx
import pytest
from fastapi import APIRouter, HTTPException

from tests.peers.certificates import issue
from tests.peers.support import PATIENCE, until
from tests.twin.running import OPERATOR, TOKEN, running, write_site
from twin.cli import main
from twin.daemon import Daemon
from twin.errors import InputError
from twin.site import load_site
from twin.web import logins
from twin.web.api import make_app
from twin.web.gate import MAX_BODY, MAX_HEAD
from twin.web.logins import GUESS_MEMORY, MAX_GUESSES, Logins
from twin.web.server import WebServer
from twin.web.tokens import digest

pytestmark = pytest.mark.usefixtures("token_and_engine")

ADA, VIC = "the-token-of-ada-the-operator", "the-token-of-vic-the-viewer"
BEYOND = "192.0.2.1:8080"


def user(name, role, token):
    return f'http.users.{name} = {{ role = "{role}", token_sha256 = "{digest(token)}" }}\n'


VIEWER = user("vic", "viewer", VIC)
USERS = user("ada", "operator", ADA) + VIEWER


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
def site_file(tmp_path, mosquitto):
    def write(keys=USERS, listen="127.0.0.1:0", mode="control"):
        path = write_site(tmp_path, mosquitto.url, mode)
        path.write_text(keys + path.read_text().replace('"127.0.0.1:0"', f'"{listen}"'))
        return path

    return write


@pytest.fixture
def hydrotwin(monkeypatch, capsys):
    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["hydrotwin", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def no_binding(monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would bind"))


def in_process(app, address="192.0.2.7"):
    transport = httpx.ASGITransport(app, client=(address, 1234))
    return httpx.AsyncClient(transport=transport, base_url=f"http://{BEYOND}", trust_env=False)


async def test_each_change_needs_an_operator_and_is_journalled_by_name(site_file, device, caplog):
    caplog.set_level(logging.DEBUG, "twin")
    device.values["level"] = 1.5
    at_once = 'alarms.bad_reading.on_delay = "0s"\n'
    async with running(site_file(USERS + at_once, mode="advise")) as (daemon, api):

        async def change(path, kind, token=ADA):
            for refused, status in ({}, 401), (bearer(digest(ADA)), 401), (bearer(VIC), 403):
                assert (await api.post(path, headers=refused)).status_code == status
            assert (await api.get(f"/events?kind={kind}")).json() == []
            assert (await api.post(path, headers=bearer(token))).status_code == 204
            (event,) = (await api.get(f"/events?kind={kind}")).json()
            return event["details"]["operator"]

        (command,) = await until(lambda: daemon.latest.memory.commands)
        assert await change(f"/commands/{command.id}/approve", "command_approved") == "ada"
        assert await change("/links/A/hold", "link_held") == "ada"
        assert await change("/links/A/release", "link_released", TOKEN) == "operator"
        device.values["level"] = "NaN"
        alarm, *_ = await until(
            lambda: [
                each for each in daemon.latest.memory.alarms if each.active and each.subject == "LT"
            ]
        )
        for action in ("shelve", "unshelve", "acknowledge"):
            assert await change(f"/alarms/{alarm.id}/{action}", f"alarm_{action}d") == "ada"
        told = (await api.get("/events?limit=1000")).text + caplog.text
        assert not any(token in told for token in (ADA, VIC, TOKEN))


async def test_a_change_through_an_added_route_is_journalled_unless_refused(site_file):
    daemon, router = Daemon(load_site(path := site_file())), APIRouter()

    @router.post("/valve/{action}")
    async def valve(action: str) -> None:
        if action != "open":
            raise HTTPException(409)

    daemon.routers.append(router)
    async with running(path, daemon=daemon) as (_, api):
        for action, token, status in ("open", VIC, 403), ("melt", ADA, 409), ("open", ADA, 200):
            reply = await api.post(f"{daemon.url}/valve/{action}", headers=bearer(token))
            assert reply.status_code == status
        (event,) = await until(
            lambda: [each for each in daemon.recent_events if each.kind == "operator_request"]
        )
    assert (event.message, event.details) == ("ada asks for /valve/open", {"operator": "ada"})


async def test_a_made_token_works_once_its_lines_are_added(site_file, hydrotwin, monkeypatch):
    monkeypatch.delenv("HYDROTWIN_TOKEN")
    code, lines, told = hydrotwin("token", "zoë.k", "--role", "operator")
    (token,) = re.findall(r"^    (\S{43})$", told, re.MULTILINE)
    assert code == 0
    assert token not in lines + hydrotwin("token", "zoë.k", "--role", "operator")[2]
    path = site_file("", mode="advise")
    path.write_text(path.read_text() + lines, encoding="utf-8")
    async with running(path) as (_, api):
        assert (await api.post("/links/A/hold", headers=bearer(token))).status_code == 204
        assert (await api.get("/links")).json()["A"]["held_by"] == "zoë.k"


@pytest.mark.parametrize("name", ['a"]\n', "", "operator"])
def test_a_token_is_not_made_for_a_name_that_the_site_file_would_refuse(hydrotwin, name):
    code, lines, told = hydrotwin("token", name, "--role", "viewer")
    assert (code, lines) == (2, "")
    assert told.startswith("NAME: ")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (VIEWER.replace(digest(VIC), VIC), "line 1: http.users.vic.token_sha256: is not 64 hex"),
        (VIEWER.replace("viewer", "admin"), "http.users.vic.role: "),
        (VIEWER + user("eve", "operator", VIC), "'vic' and 'eve' have the same token"),
        (user("operator", "viewer", VIC), "is the journal's name for HYDROTWIN_TOKEN"),
        ('http.hosts = ["https://twin.test"]\n', "is not a host name"),
        ('http.certificate = "station.inp"\n', "certificate needs private_key"),
    ],
)
def test_a_mistake_in_the_site_file_is_named(site_file, keys, message):
    with pytest.raises(InputError, match=message) as raised:
        load_site(site_file(keys))
    assert VIC not in str(raised.value)


def test_a_viewers_token_does_not_become_an_operators_in_the_environment(site_file, monkeypatch):
    monkeypatch.setenv("HYDROTWIN_TOKEN", VIC)
    with pytest.raises(InputError, match=r"holds the token of http\.users\.vic"):
        WebServer(load_site(site_file()).http)


def test_viewers_alone_cannot_advise(site_file, hydrotwin, monkeypatch):
    monkeypatch.delenv("HYDROTWIN_TOKEN")
    code, _, told = hydrotwin("run", site_file(VIEWER, mode="advise"))
    assert code == 2
    assert "nobody could approve a command" in told


class TestBeyondLoopback:
    @pytest.mark.parametrize("listen", ["0.0.0.0:8080", "[::]:8080", "twin.test:8080"])
    def test_it_does_not_bind_without_tokens(self, site_file, monkeypatch, no_binding, listen):
        monkeypatch.delenv("HYDROTWIN_TOKEN")
        with pytest.raises(InputError, match="needs a token"):
            WebServer(load_site(site_file("", listen)).http)

    def test_check_counts_the_site_files_users(self, site_file, hydrotwin, monkeypatch):
        monkeypatch.delenv("HYDROTWIN_TOKEN")
        assert "needs a token" in "".join(hydrotwin("check", site_file("", BEYOND))[1:])
        assert "needs a token" not in "".join(hydrotwin("check", site_file(VIEWER, BEYOND))[1:])

    async def test_every_route_but_health_and_the_consoles_files_needs_a_token(self, site_file):
        daemon = Daemon(load_site(site_file(listen=BEYOND)))
        app = make_app(daemon, daemon.routers, daemon.reload)
        unlisted = ["stream", "values", "site", "network", "element", "operator"]
        routes = [("get", "/openapi.json"), *(("get", f"/console/{name}") for name in unlisted)]
        routes += [(m, path) for path, methods in app.openapi()["paths"].items() for m in methods]
        assert {("get", "/metrics"), ("get", "/api/v1/history/export")} < set(routes)
        async with in_process(app) as client:
            for method, path in routes:
                for host in (BEYOND, "127.0.0.1"):
                    url = re.sub(r"\{\w+\}", "1", path)
                    async with asyncio.timeout(PATIENCE):  # An open stream would never end.
                        reply = await client.request(method, url, headers={"Host": host})
                    assert reply.status_code == (503 if path == "/healthz" else 401), path
            for path in ("/metrics", "/openapi.json", "/console/site"):
                assert (await client.get(path, headers=bearer(VIC))).status_code == 200
            assert (await client.get("/")).status_code == 200

    async def test_a_flood_of_wrong_tokens_shuts_out_only_its_own_address(self, site_file):
        daemon = Daemon(load_site(site_file(listen=BEYOND)))
        app = make_app(daemon, daemon.routers, daemon.reload)
        async with in_process(app) as flooder, in_process(app, "192.0.2.8") as other:
            replies = [await flooder.get("/metrics", headers=bearer(n)) for n in range(30)]
            assert [reply.status_code for reply in replies] == [401] * 10 + [429] * 20
            assert (await other.get("/metrics", headers=bearer(VIC))).status_code == 200


async def test_host_and_origin_are_checked(site_file):
    async with running(site_file(USERS + 'http.hosts = ["Twin.test"]\n')) as (daemon, api):
        named = {"Host": "twin.test"}
        for headers, status in [
            ({"Host": "localhost:1"}, 200),
            ({"Host": "[::1]:1"}, 200),
            ({"Host": "elsewhere.test"} | OPERATOR, 421),
            ({"Host": "127.0.0.1.elsewhere.test"}, 421),
            ({"Host": "elsewhere.test@127.0.0.1"}, 421),
            (named, 401),
            (named | bearer(VIC) | {"Origin": "https://twin.test"}, 200),
            ({"X-Forwarded-For": "192.0.2.7"}, 401),
            ({"Origin": daemon.url}, 200),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Origin": "null"}, 403),
        ]:
            assert (await api.get("/alarms", headers=headers)).status_code == status, headers
        foreign = OPERATOR | {"Origin": "https://elsewhere.test"}
        assert (await api.post("/links/A/hold", headers=foreign)).status_code == 403
        assert (await api.get("/links")).json()["A"]["held_by"] is None


@asynccontextmanager
async def connection(daemon):
    reader, writer = await asyncio.open_connection("127.0.0.1", httpx.URL(daemon.url).port)
    try:
        async with asyncio.timeout(PATIENCE):
            yield reader, writer
    finally:
        writer.close()


async def test_a_request_that_is_too_large_is_refused(site_file):
    async def chunked(size):
        yield b"x" * (size - 1)
        yield b"x"

    async with running(site_file()) as (daemon, api):
        for content in (b"x" * (MAX_BODY + 1), chunked(MAX_BODY + 1)):
            reply = await api.post("/links/A/hold", headers=OPERATOR, content=content)
            assert reply.status_code == 413
        assert (await api.get("/links")).json()["A"]["held_by"] is None
        reply = await api.post("/links/A/hold", headers=OPERATOR, content=chunked(MAX_BODY))
        assert reply.status_code == 204
        # The parser refuses first if the head comes in pieces.
        assert (await api.get(f"/links?{'x' * MAX_HEAD}")).status_code in (400, 431)
        async with connection(daemon) as (reader, writer):
            writer.write(b"GET / HTTP/1.1\r\nEndless: " + b"x" * MAX_HEAD)
            assert b" 400 " in await reader.readline()


async def test_guesses_on_any_route_count_and_local_reading_goes_on(site_file, caplog):
    async with running(site_file()) as (daemon, api):
        for number in range(MAX_GUESSES):
            reply = await api.get(f"{daemon.url}/console/operator", headers=bearer(f"try{number}"))
            assert reply.status_code == 401
        reply = await api.post("/links/A/hold", headers=bearer(ADA))
        assert reply.status_code == 429
        assert 0 < int(reply.headers["Retry-After"]) <= GUESS_MEMORY
        assert (await api.get("/links")).json()["A"]["held_by"] is None
    assert "127.0.0.1 sent 10 wrong tokens" in caplog.text
    assert "try0" not in caplog.text


class TestLogins:
    now = 0.0

    @pytest.fixture
    def attempt(self):
        known = Logins({}, lambda: self.now)

        def attempt(token, address="a"):
            try:
                return known.identify(address, f"Bearer {token}").name
            except HTTPException as refusal:
                return refusal.status_code

        return attempt

    def test_a_right_token_clears_no_guesses_but_time_does(self, attempt):
        for number in range(MAX_GUESSES):
            assert (attempt(TOKEN), attempt(number)) == ("operator", 401)
        self.now = GUESS_MEMORY - 1
        assert attempt(TOKEN) == 429
        self.now = GUESS_MEMORY
        assert attempt(TOKEN) == "operator"

    def test_one_withdrawn_token_shuts_nobody_out(self, attempt):
        assert {attempt("withdrawn") for _ in range(50)} == {401}
        assert attempt(TOKEN) == "operator"

    def test_only_so_many_addresses_are_remembered(self, attempt, monkeypatch):
        monkeypatch.setattr(logins, "MAX_ADDRESSES", 3)
        for address in "abcd":
            for number in range(MAX_GUESSES):
                attempt(number, address)
        answers = [attempt(TOKEN, address) for address in "abcde"]
        assert answers == ["operator", 429, 429, 429, "operator"]


def tls_keys(certificate, key):
    return f'http.certificate = "{certificate}"\nhttp.private_key = "{key}"\n'


async def test_with_a_certificate_it_serves_https_alone(site_file, tmp_path):
    trusted = ssl.create_default_context(cafile=issue(tmp_path, "twin").certificate_file)
    async with (
        running(site_file(USERS + tls_keys("twin.pem", "twin.key"))) as (daemon, _),
        httpx.AsyncClient(verify=trusted, trust_env=False, timeout=40) as client,
    ):
        assert daemon.url.startswith("https://127.0.0.1:")
        hold, plain = f"{daemon.url}/api/v1/links/A/hold", daemon.url.replace("https", "http")
        for origin, status in (plain, 403), (daemon.url, 204):
            reply = await client.post(hold, headers=bearer(ADA) | {"Origin": origin})
            assert reply.status_code == status
        with pytest.raises(httpx.TransportError):
            await client.get(f"{plain}/healthz")


def test_unusable_tls_files_are_named_before_binding(site_file, tmp_path, no_binding, hydrotwin):
    issue(tmp_path, "twin")
    issue(tmp_path, "locked", password=b"secret")
    for certificate, key, message in [
        ("twin.pem", "gone.key", "http.private_key: .* does not exist"),
        ("twin.key", "twin.key", "http.certificate: .* holds no certificate"),
        ("twin.pem", "twin.pem", "http.private_key: .* holds no private key"),
        ("twin.pem", ".", "http.private_key: .* cannot be read"),
        ("locked.pem", "twin.key", "http.certificate: .* give a certificate and its own key"),
        ("locked.pem", "locked.key", "http.private_key: .* has a passphrase"),
    ]:
        path = site_file(tls_keys(certificate, key))
        with pytest.raises(InputError, match=message):
            WebServer(load_site(path).http)
    assert "has a passphrase" in "".join(hydrotwin("check", path)[1:])
