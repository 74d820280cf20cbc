import sys

import pytest

from tests.deployment.installing import install_in, repository_in
from tests.harness import clean_environment, finish, free_port, listening, poster


def test_an_installed_command_serves_the_whole_page_from_any_folder(tmp_path, visit):
    scripts, port = install_in(tmp_path, f"git+{repository_in(tmp_path).as_uri()}"), free_port()
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path / "cache")
    with listening(
        [scripts / "walsh-lab", "--port", port], port, cwd=tmp_path, env=environment
    ) as server:
        lab = visit(f"{server.url}/?lesson=ito-stratonovich")
        assert len(lab.steps()) == 256
        assert lab.page.evaluate("getComputedStyle(document.body).fontFamily").startswith("Inter")
        assert lab.page.locator("#equation-tex .katex").count() == 2


@pytest.mark.skipif(sys.platform == "win32", reason="gunicorn does not run there")
def test_a_wheel_holds_the_settings_for_gunicorn(from_wheel, tmp_path):
    port = free_port()
    command = [from_wheel / "gunicorn", "-c", "python:components.server.gunicorn_settings"]
    command += ["app:server", "--bind", f"127.0.0.1:{port}"]
    environment = clean_environment(WALSH_LAB_CACHE_DIR=tmp_path / "cache", WEB_CONCURRENCY=1)
    with listening(command, port, cwd=tmp_path, env=environment) as server:
        assert "paths-plot" in finish(poster(server.url), "eq=heston")[-1]["updates"]
