"""A real redis-server and a real nginx, on loopback."""

import socket
import struct
import sys
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import BaseRequestHandler, UDPServer
from threading import Thread

import pytest

from tests.harness import ROOT, find_program, free_port, listening

needs_unix = pytest.mark.skipif(sys.platform == "win32", reason="gunicorn needs Unix")


def _program(name):
    return find_program(name) or pytest.skip(f"{name} is not installed")


@contextmanager
def redis_server(folder, *flags):
    port = free_port()
    command = [_program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
    with listening([*command, *flags], port, cwd=folder) as running:
        yield running


@contextmanager
def _serving(server):
    with server:
        Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def replica_stub(host, port):
    """Answers every request with its own address."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + host.encode())

        do_POST = do_GET

    return _serving(HTTPServer((host, port), Handler))


def _name_server(hosts):
    """Stands in for Docker's DNS: any name has the addresses that the list holds at the time."""

    class Handler(BaseRequestHandler):
        def handle(self):
            query, link = self.request
            head = query[:2] + struct.pack(">5H", 0x8180, 1, len(hosts), 0, 0)
            record = struct.pack(">3HIH", 0xC00C, 1, 1, 600, 4)
            answers = b"".join(record + socket.inet_aton(host) for host in hosts)
            link.sendto(head + query[12:] + answers, self.client_address)

    return _serving(UDPServer(("127.0.0.1", 0), Handler))


@contextmanager
def nginx(folder, hosts, replica_port, location="/", strip=False):
    """With the configuration that compose.yaml mounts, but for its addresses."""
    with (
        _name_server(hosts) as dns_port,
        _nginx(folder, dns_port, replica_port, location, strip) as running,
    ):
        yield running


@contextmanager
def _nginx(folder, dns_port, replica_port, location, strip):
    port = free_port()
    site = (ROOT / "deploy/nginx.conf").read_text()
    for old, new in {
        "app:8050;": f"app:{replica_port};",
        "127.0.0.11 ": f"127.0.0.1:{dns_port} ",
        "listen 8080;": f"listen 127.0.0.1:{port};",
        "location / {": f"location {location} {{" + f"rewrite ^{location}(.*) /$1 break;" * strip,
    }.items():
        assert old in site
        site = site.replace(old, new)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths}\n{site} }}"
    )
    command = [_program("nginx"), "-e", folder / "error.log", "-c", folder / "nginx.conf"]
    with listening(command, port) as running:
        yield running
