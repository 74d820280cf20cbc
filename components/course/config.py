"""How one installation is set up: from environment variables, which flags override."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from solver.core import quoted
from solver.studies import EmbeddedStore, HopelessAddressError, ResultCache, redis_cache


class ConfigError(ValueError):
    """A setting is wrong, and the server should not start."""


@dataclass(frozen=True)
class Config:
    """The settings of one installation. Each has a variable, such as WALSH_LAB_CACHE_MB."""

    equations: Path | None = None
    lessons: Path | None = None
    data_files: Path | None = None
    built_in_lessons: str = "show"  # or "hide"
    prefix: str = "/"
    cache_dir: Path | None = None
    cache_mb: int = 256
    redis_url: str = ""
    frame_ancestors: str = "*"
    time_limit: int = 20
    memory_mb: int = 500


def load_config(flags: Mapping[str, str | None] | None = None) -> Config:
    """Read each setting from its flag or else the environment, or raise ConfigError."""

    def text(name: str) -> str:
        return (flags or {}).get(name) or os.environ.get(f"WALSH_LAB_{name.upper()}", "").strip()

    def path(name: str) -> Path | None:
        return Path(text(name)).expanduser() if text(name) else None

    def matching(name: str, pattern: str, wanted: str) -> str:
        value = text(name) or str(getattr(Config, name))
        if not re.fullmatch(pattern, value, re.ASCII):
            raise ConfigError(f"WALSH_LAB_{name.upper()} must be {wanted}, not {quoted(value)}")
        return value

    def count(name: str) -> int:
        return int(matching(name, r"[1-9]\d{0,6}", "a positive whole number"))

    prefix = matching("prefix", r"[\w.~@%/-]+", "a path such as /walsh/").strip("/")
    return Config(
        equations=path("equations"),
        lessons=path("lessons"),
        data_files=path("data_files"),
        built_in_lessons=matching("built_in_lessons", "(?i)show|hide", "show or hide").lower(),
        prefix=f"/{prefix}/" if prefix else "/",
        cache_dir=path("cache_dir"),
        cache_mb=count("cache_mb"),
        redis_url=text("redis_url"),
        frame_ancestors=matching("frame_ancestors", r"[\w*.:/' -]+", "origins parted by spaces"),
        time_limit=count("time_limit"),
        memory_mb=count("memory_mb"),
    )


def open_cache(config: Config) -> ResultCache:
    """Open the result cache on Redis if an address is set, and on an SQLite file otherwise."""
    if not config.redis_url:
        return ResultCache(EmbeddedStore(config.cache_dir, config.cache_mb * 2**20))
    try:
        return redis_cache(config.redis_url)
    except ImportError:
        problem = "WALSH_LAB_REDIS_URL needs the redis package: pip install redis"
        raise ConfigError(problem) from None
    except HopelessAddressError as error:
        raise ConfigError(f"WALSH_LAB_REDIS_URL {error}") from None
