"""Install the programs that the tests drive: browsers, Redis, nginx, TeX and an image builder."""

import os
import platform
import shutil
import subprocess
import sys

from tests.deployment.engines import find_engine
from tests.deployment.image import fetch_base, fetch_packages
from tests.harness import chromium_path, find_program

DEBIAN_PACKAGES = {
    "redis-server": "redis-server",
    "nginx": "nginx-light",
    "firefox-esr": "firefox-esr",
    "pdflatex": "texlive-latex-base",
    "pdftotext": "poppler-utils",
    "mmdebstrap": "mmdebstrap",
}


def apt_install(packages):
    prefix = [] if os.geteuid() == 0 else ["sudo"]
    apt = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    print("Installing", *packages, flush=True)
    subprocess.run([*apt, "update"], check=False)
    subprocess.run([*apt, "install", "-y", "--no-install-recommends", *packages], check=False)


def is_debian():
    # Ubuntu's package of that name is only a stub for a snap.
    return sys.platform == "linux" and platform.freedesktop_os_release().get("ID") == "debian"


def main():
    wanted = [package for name, package in DEBIAN_PACKAGES.items() if not find_program(name)]
    if not is_debian():  # elsewhere that name is unknown, and would fail the whole installation
        wanted = [package for package in wanted if package != "firefox-esr"]
    if not chromium_path() and is_debian():
        wanted.append("chromium")
    if not find_program("chromium-headless-shell") and is_debian():
        wanted.append("chromium-headless-shell")
    if not find_engine():
        wanted.append("buildah")
    if "mmdebstrap" in wanted:  # with the keys of the release that it is to fetch
        wanted.append("debian-archive-keyring")
    if wanted and shutil.which("apt-get"):
        apt_install(wanted)
    if not chromium_path():
        libraries = ["--with-deps"] if shutil.which("apt-get") else []
        subprocess.run(
            [sys.executable, "-m", "playwright", "install", *libraries, "chromium"], check=True
        )
    missing = [name for name in DEBIAN_PACKAGES if not find_program(name)]
    if engine := find_engine():
        fetch_base(engine)
        fetch_packages(engine)
    else:
        missing.append("buildah")
    if missing:
        if os.environ.get("CI"):
            sys.exit(f"Could not install {', '.join(missing)}.")
        print(f"Install {' and '.join(missing)}, or the tests that need them are skipped.")


if __name__ == "__main__":
    main()
