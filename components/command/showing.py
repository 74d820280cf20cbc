"""Open the page from Python, on a server that lives as long as the Python which asked for it.

The server is a process of its own, so a busy kernel does not slow the page, nor the page it.
"""

import atexit
import html
import re
import subprocess
import sys
import tempfile
import webbrowser
from contextlib import suppress
from urllib.parse import urlencode

from components.link.equation_choice import link_to
from components.link.query import read_link
from components.link.settings import AUTOMATIC
from solver.equations.catalogue import BUILT_IN
from solver.equations.system import Stated, model_of
from solver.errors import EquationError

_FRAME_HEIGHT = 760  # pixels, in which the Lab fits


class Viewer:
    """Shows equations on one server, which it starts by running ``script`` when first needed."""

    def __init__(self, script: str) -> None:
        self._script = script
        self._process: subprocess.Popen[str] | None = None
        self._address = ""

    def show(self, equation: Stated) -> None:
        query = _query_for(equation)
        if self._process is None or self._process.poll() is not None:
            self._start()
        address = f"{self._address}?{query}"
        if _is_in_a_kernel():
            _display_frame(address)
        else:
            print(f"Walsh Lab is at {address}")
            webbrowser.open(address)

    def _start(self) -> None:
        with tempfile.TemporaryFile("w+", errors="replace") as complaints:
            process = subprocess.Popen(
                [sys.executable, self._script, "--port", "0", "--until-input-ends"],
                stdin=subprocess.PIPE,  # the system closes it however this process ends
                stdout=subprocess.PIPE,
                stderr=complaints,
                text=True,
                start_new_session=True,  # or interrupting a cell would stop the server too
            )
            assert process.stdout is not None
            found = re.search(r"http://\S+", process.stdout.readline())
            if found is None:
                process.communicate()
                complaints.seek(0)
                raise RuntimeError(f"The page's server did not start. {complaints.read().strip()}")
        self._process, self._address = process, found[0]
        atexit.register(_stop, process, _is_a_script_in_a_terminal())


def _query_for(equation: Stated) -> str:
    model_of(equation)  # which refuses anything else
    link = link_to(equation) | {"m": AUTOMATIC}
    reading = read_link(link, BUILT_IN)
    if reading.problems:
        raise EquationError("equation", f"does not fit in a link: {reading.problems[0]}")
    return urlencode(link)


def _is_in_a_kernel() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


def _is_a_script_in_a_terminal() -> bool:
    has_prompt = hasattr(sys, "ps1") or sys.flags.inspect
    return not has_prompt and all(own and own.isatty() for own in (sys.stdin, sys.stdout))


def _display_frame(address: str) -> None:
    from IPython.display import display

    source = html.escape(address)
    frame = (
        f'<iframe src="{source}" title="Walsh Lab" width="100%" height="{_FRAME_HEIGHT}" '
        'style="border: 0" allow="clipboard-write; fullscreen"></iframe>'
        f'<a href="{source}" target="_blank" rel="noopener">Open in a tab of its own</a>'
    )
    display({"text/html": frame, "text/plain": f"Walsh Lab is at {address}"}, raw=True)


def _stop(process: "subprocess.Popen[str]", waits_for_the_user: bool) -> None:
    if waits_for_the_user and process.poll() is None:  # or the page would die before it is seen
        print("The page stays open until you press Ctrl+C.")
        with suppress(KeyboardInterrupt):
            process.wait()
    process.terminate()
    process.communicate()
