"""Debian's InfluxDB 1.6, behind a proxy that gives it the write path of version 2."""

import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import httpx

from tests.peers.support import PATIENCE, ServerProcess, free_port, missing
from tests.peers.web import WebServer

TOKEN = "an-influx-token-for-tests"
_CONFIG = """
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{rpc}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
"""


class InfluxDb(ServerProcess):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._program = os.environ.get("INFLUXD") or shutil.which("influxd")
        if not self._program:
            missing("InfluxDB is not installed; put influxd on the PATH, or name it in INFLUXD")
        self._config = folder / "influxdb.conf"
        self._config.write_text(_CONFIG.format(folder=folder, port=self.port, rpc=free_port()))
        self._client = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", trust_env=False, timeout=PATIENCE
        )
        self.answers_to_lose = 0  # Batches that are stored, though the sender is told otherwise.
        self.proxy = WebServer(self._forward)

    def start(self) -> None:
        self.launch([self._program, "-config", self._config], stderr=subprocess.DEVNULL)
        self.query("CREATE DATABASE water")

    def close(self) -> None:
        self.proxy.close()
        self._client.close()
        self.kill()

    def write(self, lines: bytes, bucket: str = "water") -> httpx.Response:
        return self._client.post("/write", params={"db": bucket}, content=lines)

    def query(self, statement: str) -> list[dict]:
        reply = self._client.post("/query", params={"db": "water", "q": statement, "epoch": "ms"})
        (result,) = reply.raise_for_status().json()["results"]
        return [
            dict(zip(series["columns"], row, strict=True))
            for series in result.get("series", [])
            for row in series["values"]
        ]

    def _forward(self, path: str, headers, body: bytes) -> tuple[int, bytes]:
        url = urlsplit(path)
        if url.path != "/api/v2/write":
            return 404, b""
        if headers["Authorization"] != f"Token {TOKEN}":
            return 401, b"{}"
        try:
            reply = self.write(body, parse_qs(url.query)["bucket"][0])
        except httpx.TransportError:
            return 502, b""
        if self.answers_to_lose:
            self.answers_to_lose -= 1
            return 504, b""
        return reply.status_code, reply.content
