"""Build the Dockerfile and serve from the image, for the tests or by hand.

python -m tests.deployment.image                                # serves until Ctrl+C
python -m tests.deployment.image "/export/errors.csv?eq=gbm"    # prints each address's answer
"""

import json
import re
import shutil
import ssl
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import requests

from tests.deployment.engines import find_engine
from tests.harness import ROOT, find_program, free_port, wait_until


def instruction(name):
    """Give the text that follows an instruction of the Dockerfile."""
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.search(rf"^{name} (.*)", text, re.MULTILINE)[1]


BASE = instruction("FROM")
PYTHON, RELEASE = re.search(r"python:([\d.]+)-slim-(\w+)", BASE).groups()
STAND_IN = f"localhost/walsh-lab-stand-in:{PYTHON}-{RELEASE}"
IMAGE = "localhost/walsh-lab-test"
PACKAGES = "localhost/walsh-lab-packages"
# Like the real base, it has python and pip in /usr/local. Its pip trusts what this machine trusts.
_STAND_IN_STEPS = f"""
FROM scratch
ADD root.tar /
COPY trusted.pem /etc/
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin LANG=C.UTF-8 PIP_CERT=/etc/trusted.pem
RUN python{PYTHON} -m venv /usr/local
"""


def _build_stand_in(engine):
    """Make a base of the same Debian release and the same Python, from Debian's packages."""
    with tempfile.TemporaryDirectory() as folder:
        contents = "--variant=minbase", f"--include=python{PYTHON}-venv"
        subprocess.run(["mmdebstrap", *contents, RELEASE, f"{folder}/root.tar"], check=True)
        trusted = ssl.get_default_verify_paths().cafile or requests.certs.where()
        shutil.copy(trusted, f"{folder}/trusted.pem")
        Path(folder, "Dockerfile").write_text(_STAND_IN_STEPS)
        engine.build(folder, STAND_IN)


def local_base(engine):
    """Give the real base if it has been pulled, or else a stand-in, or None if none can be made."""
    if engine.has(BASE):
        return BASE
    if not engine.has(STAND_IN) and find_program("mmdebstrap"):
        _build_stand_in(engine)
    return STAND_IN if engine.has(STAND_IN) else None


def fetch_base(engine):
    if not engine.has(BASE) and not engine.pull(BASE):
        print(f"{BASE} cannot be pulled, so the image is tested on a stand-in.", flush=True)
        local_base(engine)


def fetch_packages(engine):
    """Build the steps before the first that copies our code. The engine reuses their layers."""
    if base := local_base(engine):
        build(engine, base, PACKAGES, stop="COPY app.py")


def build(engine, base, tag=IMAGE, stop=None):
    """Build from a copy that is closed to other users, like a checkout under umask 077."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "walsh-lab")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache"))
        steps = copy / "Dockerfile"
        text = steps.read_text().replace(f"FROM {BASE}", f"FROM {base}")
        steps.write_text(text[: text.index(stop)] if stop else text)
        for path in copy.rglob("*"):
            path.chmod(path.stat().st_mode & 0o700)
        engine.build(copy, tag)


def _answers(url):
    with suppress(requests.ConnectionError):
        return requests.get(f"{url}/healthz", timeout=120).ok
    return False


@contextmanager
def serving(engine):
    """Yield the address of the image's server, and the words that run a command beside it."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with engine.serve(IMAGE, json.loads(instruction("CMD")), port) as inside:
        wait_until(lambda: _answers(url), 120)
        yield url, inside


def main(addresses):
    engine = find_engine()
    if not engine or not (base := local_base(engine)):
        sys.exit("There is no engine or no base image. Run: python -m tests.install_tools")
    build(engine, base)
    with serving(engine) as (url, _), suppress(KeyboardInterrupt):
        print(f"The image, on {base}, serves at {url}/", flush=True)
        for address in addresses:
            answer = requests.get(url + address, timeout=120)
            print(answer.status_code, address, answer.content.decode(), sep="\n")
        if not addresses:
            threading.Event().wait()


if __name__ == "__main__":
    main(sys.argv[1:])
