import subprocess

import pytest

from tests.twin.bench.support import HYDROTWIN, write_site
from twin.bench.serve import sources_to_serve
from twin.errors import InputError
from twin.site import load_site


def test_the_daemon_controls_the_plant_from_the_same_site_file(tmp_path, free_port):
    urls = f"opc.tcp://127.0.0.1:{free_port()}", f"mqtt://127.0.0.1:{free_port()}"
    site = write_site(tmp_path, *urls)
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [HYDROTWIN, "plant", site, "--speed", "2", "--duration", "4m"]
    # The daemon goes first: a slow start would outlast the watchdog, and the PLC would act alone.
    with subprocess.Popen([HYDROTWIN, "run", site], **options) as daemon:
        try:
            assert any("is down" in line for line in daemon.stderr)
            with subprocess.Popen(command, **options) as plant:
                try:
                    assert any(urls[1] in line for line in plant.stderr)
                    line = next(line for line in plant.stdout if "started: Booster" in line)
                    plant.terminate()
                    assert plant.wait() == 0
                finally:
                    plant.kill()
        finally:
            daemon.kill()
    assert line.endswith("(command)\n")


def test_the_sites_ports_are_served_but_never_its_hosts(tmp_path):
    site = load_site(write_site(tmp_path, "opc.tcp://plc.invalid:4900/ua", "mqtt://broker.invalid"))
    served = [source.url for source in sources_to_serve(site, "127.0.0.1", None).values()]
    assert served == ["opc.tcp://127.0.0.1:4900", "mqtt://127.0.0.1:1883"]


def test_a_secured_source_is_refused_rather_than_served_in_the_clear(tmp_path):
    site = load_site(write_site(tmp_path, "opc.tcp://plc.invalid", "mqtts://broker.invalid"))
    with pytest.raises(InputError, match=r"sources\.radio: .*use a copy"):
        sources_to_serve(site, "127.0.0.1", None)
