import pytest

from tests.deployment.installing import install_in, wheel_in


@pytest.fixture(scope="session")
def from_wheel(tmp_path_factory):
    """The scripts' folder of a venv with the wheel, and only what a notebook and a server add."""
    folder = tmp_path_factory.mktemp("wheel")
    gunicorn = "gunicorn; sys_platform != 'win32'"
    return install_in(folder, wheel_in(folder), "ipykernel", "pandas", gunicorn)
