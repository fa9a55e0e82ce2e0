"""Runs the peers that are scripts. Each takes requests as JSON lines on its standard input."""

import fcntl
import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.peers.support import ServerProcess, missing

NODE_FOLDER = Path(__file__).with_name("node")
PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


@functools.cache
def install_node_packages() -> str | None:
    """Install the peers' npm packages. Return the reason if that fails, and otherwise None."""
    if not (shutil.which("node") and shutil.which("npm")):
        return "Node.js is not installed (Debian: apt-get install nodejs npm)"
    installed = NODE_FOLDER / "node_modules" / ".installed"
    with (NODE_FOLDER / "package.json").open() as manifest:
        # Tests run in several processes, and two installs at once wreck each other.
        fcntl.flock(manifest, fcntl.LOCK_EX)
        wanted = manifest.read()
        if not installed.exists() or installed.read_text() != wanted:
            shutil.rmtree(installed.parent, ignore_errors=True)  # An install may have broken off.
            command = ["npm", "install", "--ignore-scripts", "--no-package-lock", "--no-audit"]
            result = subprocess.run(command, cwd=NODE_FOLDER, capture_output=True, text=True)
            if result.returncode:
                return f"npm could not install the test peers: {result.stderr[-300:]}"
            installed.write_text(wanted)
    return None


def node_command(script: str) -> list:
    if reason := install_node_packages():
        missing(reason)
    return ["node", NODE_FOLDER / script]


def ask(process: subprocess.Popen, request: dict) -> object:
    process.stdin.write(json.dumps(request) + "\n")
    process.stdin.flush()
    # The libraries print notices of their own among the answers.
    for line in process.stdout:
        if line.startswith('{"answer"'):
            return json.loads(line)["answer"]
    raise AssertionError(f"the peer exited on {request}")


class OpcUaServer(ServerProcess):
    """The same small PLC on either "asyncua" or "node-opcua"; each script lists its options."""

    def __init__(self, library: str, folder: Path) -> None:
        super().__init__()
        self.library, self.folder = library, folder
        self.url = f"opc.tcp://127.0.0.1:{self.port}"

    def start(self, **options) -> None:
        command = [sys.executable, Path(__file__).with_name("asyncua_server.py")]
        if self.library == "node-opcua":
            command = node_command("opcua_server.js")
        command.append(json.dumps({"port": self.port, **options}, default=str))
        environment = os.environ | {"XDG_CONFIG_HOME": str(self.folder)}  # For its own keys.
        with (self.folder / "server.log").open("a") as log:
            self.launch(command, env=environment, stderr=log, **PIPES)
        self.get("Level")

    def do(self, action: str, **details) -> object:
        return ask(self.process, {"action": action, **details})

    def get(self, name: str) -> object:
        return self.do("get", name=name)

    def set(self, name: str, value: object, status: str = "Good") -> None:
        self.do("set", name=name, value=value, status=status)
