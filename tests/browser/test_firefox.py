"""A smoke test in the Firefox that Debian ships, driven through its own Marionette protocol."""

import json
import socket
from contextlib import contextmanager

import pytest
from numpy.testing import assert_allclose

from solver import EXAMPLES, solve
from tests.harness import find_program, free_port, listening, wait_until

STEPS = """return document.getElementById("view")?.getAttribute("aria-busy") === "false"
  && Array.from(document.querySelector("#paths-plot .js-plotly-plot").data.at(-1).y).slice(0, -1)"""


@contextmanager
def firefox(profile):
    program = find_program("firefox-esr") or find_program("firefox") or pytest.skip("no Firefox")
    port = free_port()
    # With no DNS, it can reach the test's own server and nothing else.
    settings = {"marionette.port": port, "network.dns.disabled": True, "network.proxy.type": 0}
    (profile / "user.js").write_text(
        "".join(f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in settings.items())
    )
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with listening(command, port), socket.create_connection(("127.0.0.1", port), 60) as link:
        stream = link.makefile("rb")

        def receive():
            return json.loads(
                stream.read(int(b"".join(iter(lambda: stream.read(1) or b":", b":"))))
            )

        def ask(name, **parameters):
            message = json.dumps([0, 1, f"WebDriver:{name}", parameters]).encode()
            link.sendall(b"%d:%s" % (len(message), message))
            _, _, error, result = receive()
            assert error is None, error
            return result.get("value")

        receive()
        ask("NewSession")
        yield ask


def test_the_page_works_in_firefox(server, tmp_path):
    with firefox(tmp_path) as ask:

        def run(script):
            return ask("ExecuteScript", script=script, args=[], sandbox=None)

        ask("Navigate", url=f"{server.url}/?eq=kubo&m=16&edit=1")
        assert_allclose(
            wait_until(lambda: run(STEPS)), solve(EXAMPLES["kubo"], 16, check=False).x[0], atol=1e-6
        )
        [slider] = ask("FindElement", using="css selector", value="#seed").values()
        ask("ElementSendKeys", id=slider, text="\ue014")
        assert_allclose(
            wait_until(lambda: run(STEPS)),
            solve(EXAMPLES["kubo"], 16, seed=1, check=False).x[0],
            atol=1e-6,
        )
        assert run("return document.querySelectorAll('#equation-tex .katex').length") == 5
        assert run("return document.getElementById('too-old')") is None
