"""A mosquitto broker on loopback."""

import getpass
import shutil
from pathlib import Path

from tests.peers.support import ServerProcess, missing


class Mosquitto(ServerProcess):
    """`settings` are lines of mosquitto.conf; they apply from the next start."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.settings = ["allow_anonymous true"]
        self.log = folder / "mosquitto.log"

    @property
    def url(self) -> str:
        return f"mqtt://127.0.0.1:{self.port}"

    def start(self) -> None:
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if program is None:
            missing("mosquitto is not installed (Debian: apt-get install mosquitto)")
        # Started by root, it would otherwise become a user who cannot read the test's files.
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *self.settings]
        configuration = self.folder / "mosquitto.conf"
        configuration.write_text("\n".join(lines) + "\n")
        with self.log.open("a") as log:
            self.launch([program, "-c", configuration], stdout=log, stderr=log)

    def restart(self) -> None:
        self.kill()
        self.start()
