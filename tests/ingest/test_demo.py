import json
import re
import shlex
import subprocess
from base64 import b64encode

from tests.support.service import running, wait_for


def test_the_demo_loads_once_and_its_printed_command_preserves_a_document():
    with running(arguments=["--demo"]) as service:
        line = wait_for(lambda: re.search(r"DIGIP_PASSWORD=(\S+) \S+ (send .*)\n", service.log.read_text()))
        password, command = shlex.split(line[1])[0], [*service.command, *shlex.split(line[2])]
        environment = {**service.env, "DIGIP_PASSWORD": password}
        done = subprocess.run(command, env=environment, cwd=service.data.parent, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        assert "INDICE_IRREGOLARE" not in done.stdout
        assert list(service.data.parent.glob("RdV_*.xml.p7m"))

        def records():
            login = {"Authorization": "Basic " + b64encode(f"protocollo:{password}".encode()).decode()}
            return json.loads(service.request("GET", "/api/v1/aips/", headers=login)[1])["results"]

        wait_for(lambda: len(records()) == 6)
        received = len(list(service.data.glob("archive/**/opening.json")))
        service.run("demo", "--url", service.url)
        assert len(list(service.data.glob("archive/**/opening.json"))) == received == 8
