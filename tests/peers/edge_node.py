"""A Sparkplug B edge node, Water/Hill, on Eclipse's JavaScript codec."""

import subprocess

from tests.peers.device import Device
from tests.peers.scripts import ask


class EdgeNode:
    def __init__(self, device: Device, codec: subprocess.Popen) -> None:
        self.device, self._codec, self._seq = device, codec, 0
        device.listen("spBv1.0/Water/NCMD/Hill")
        device.listen("spBv1.0/Water/DCMD/Hill/+")

    def encode(self, payload: dict) -> bytes:
        return bytes.fromhex(ask(self._codec, {"encode": payload}))

    def send(self, kind: str, *metrics: dict, device: str = "", seq: int | None = None) -> None:
        seq = self._seq if seq is None else seq
        self._seq = (seq + 1) % 256
        topic = f"spBv1.0/Water/{kind}/Hill/{device}".rstrip("/")
        self.device.publish(topic, self.encode({"seq": seq, "metrics": metrics}))

    def birth(self, *metrics: dict, number: int = 0, seq: int = 0) -> None:
        self.send("NBIRTH", _birth_number(number), *metrics, seq=seq)

    def death(self, number: int) -> tuple[str, bytes]:
        return "spBv1.0/Water/NDEATH/Hill", self.encode({"metrics": [_birth_number(number)]})

    def commands(self, topic: str) -> list[tuple]:
        """Return the name or alias, type and value of each metric commanded on the topic."""
        decoded = [ask(self._codec, {"decode": each.hex()}) for each in self.device.payloads(topic)]
        return [
            (metric.get("name", metric.get("alias")), metric["type"], metric["value"])
            for payload in decoded
            for metric in payload["metrics"]
        ]

    def rebirth_requests(self) -> int:
        return sum(b"Node Control/Rebirth" in message.payload for message in self.device.heard)


def _birth_number(number: int) -> dict:
    return {"name": "bdSeq", "type": "Int64", "value": number}
