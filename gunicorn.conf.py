"""Gunicorn reads this file from the folder in which it starts. The settings are in the package."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

from components.server.gunicorn_settings import *  # noqa: F403
