"""Buildah, Podman and Docker behind one interface."""

import shutil
import subprocess
from contextlib import contextmanager
from uuid import uuid4

from tests.harness import listening


def output_of(*command):
    words = [str(part) for part in command]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0


class Docker:
    name = "docker"
    build_flags = ()

    def has(self, image):
        return succeeds(self.name, "inspect", "--type", "image", image)

    def pull(self, image):
        return succeeds(self.name, "pull", image)

    def build(self, folder, tag):
        subprocess.run([self.name, "build", *self.build_flags, "-t", tag, folder], check=True)

    @contextmanager
    def serve(self, image, command, port):
        """Run the image's command on a port of loopback. Yield the words that run more in there."""
        name = f"walsh-lab-test-{uuid4().hex}"
        flags = "--name", name, "--env", f"PORT={port}", "--publish", f"127.0.0.1:{port}:{port}"
        try:
            with listening([self.name, "run", *flags, image, *command], port):
                yield [self.name, "exec", name]
        finally:
            output_of(self.name, "rm", "--force", name)


class Podman(Docker):
    name = "podman"
    build_flags = ("--format", "docker")  # its own format has no health check


class Buildah(Docker):
    """Runs in a chroot, which works even inside another container, and on the host's network."""

    name = "buildah"
    build_flags = ("--format", "docker", "--isolation", "chroot", "--layers")

    @contextmanager
    def serve(self, image, command, port):
        name = output_of(self.name, "from", "--pull-never", image)
        flags = "--env", f"PORT={port}", "--env", f"GUNICORN_CMD_ARGS=--bind=127.0.0.1:{port}"
        inside = [self.name, "run", "--isolation", "chroot", *flags, name, "--"]
        try:
            with listening([*inside, *command], port, stdin=subprocess.DEVNULL):
                yield inside
        finally:
            output_of(self.name, "rm", name)


def find_engine():
    """Give one that works, or None. Docker's command may be there without its daemon."""
    for engine in (Buildah(), Podman(), Docker()):
        if shutil.which(engine.name) and succeeds(engine.name, "info"):
            return engine
    return None
