"""The proxy's own configuration on a real nginx, with replicas that come, go and move."""

import time

import requests

from tests.deployment.services import needs_unix, nginx, replica_stub
from tests.harness import free_port

pytestmark = needs_unix


def answers_within(url, expected, tries=20):
    """The proxy may fail that many tenths of a second, and no more."""
    for _ in range(tries):
        if requests.get(url).text == expected:
            return True
        time.sleep(0.1)
    return False


def test_it_recovers_at_once_and_follows_new_addresses(tmp_path):
    port, hosts = free_port(), ["127.0.0.2", "127.0.0.3"]
    with nginx(tmp_path, hosts, port) as proxy:
        assert {requests.get(proxy.url).status_code for _ in range(5)} == {502}
        with replica_stub("127.0.0.3", port):
            assert {requests.post(proxy.url).text for _ in range(5)} == {"127.0.0.3"}
        with replica_stub("127.0.0.4", port):
            hosts[:] = ["127.0.0.4"]
            assert answers_within(proxy.url, "127.0.0.4", tries=25)


def test_it_redirects_relatively(tmp_path):
    with nginx(tmp_path, ["127.0.0.2"], free_port(), "/walsh/") as proxy:
        response = requests.get(f"{proxy.url}/walsh?m=8", allow_redirects=False)
    assert response.headers["Location"] == "/walsh/?m=8"
