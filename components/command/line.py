"""The walsh-lab command."""

import argparse
import io
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from dash import Dash

from components.command.expectation import add_expectation_flags, expectation
from components.command.fitting import add_fit_flags, fitted
from components.command.serving import serve
from components.course.config import Config, ConfigError, load_config
from components.exports.paper_tables import paper_tables
from components.exports.paths import paths_csv
from components.exports.results import Csv, errors_csv
from components.exports.tables import as_latex, as_plain_text
from components.link.choosing import with_choices
from components.link.equation_choice import FIELDS, PARAMETER_PREFIX, TEXT
from components.link.query import Reading, read_link, split
from components.link.settings import DEFAULTS, NAMED, READERS, READING_LABELS, as_text
from solver.core import EquationError
from solver.diagnostics import Code
from solver.equations import TYPED_KEY, CourseFileError, read_text, stream_warning, with_course
from solver.language import folded
from solver.solving import solve_quietly
from solver.stepping import PAGE, SCHEMES, most_cells
from solver.studies import Work

_LINK_FLAGS = {
    "m": "cells: a power of two from 2 to 8192, or auto",
    "paths": "how many paths, up to 10000",
    "seed": "names the Brownian paths",
    "methods": f"any of {', '.join(SCHEMES)}, parted by commas",
    "norm": "for --errors: coefficients, max or rms",
    "show": "for --errors: the unknown of a system",
}
# Without abbreviations, a flag that is added later cannot break a script.
_new_parser = partial(argparse.ArgumentParser, allow_abbrev=False)


def _equation_flags() -> argparse.ArgumentParser:
    flags = _new_parser(add_help=False)
    add = flags.add_argument
    add("--link", default="", help="a link from the page; other flags override it")
    add("--eq", help="an equation's key (default: stock)")
    add("--text", help="your own equation or system, as in the editor")
    add("--file", type=Path, help="the same, from a text file")
    for name in FIELDS:
        add(f"--{name}", metavar="FORMULA", help=f"{name} of an equation in parts")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter")
    add("-o", "--output", type=Path, metavar="FILE", help="default: standard output")
    return flags


def _parser() -> argparse.ArgumentParser:
    course = _new_parser(add_help=False)
    about = "a course's own equations (TOML)"
    course.add_argument("--equations", metavar="FILE", default=argparse.SUPPRESS, help=about)
    about = "a course's own data (CSV files)"
    course.add_argument("--data-files", metavar="FOLDER", default=argparse.SUPPRESS, help=about)
    parser = _new_parser(
        prog="walsh-lab",
        description="Stochastic Volterra equations, solved live. With no command, serves the page.",
        parents=[course],
    )
    parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
    parser.add_argument("--port", type=int, default=8050, help="default: %(default)s")
    parser.add_argument("--lessons", metavar="FOLDER", help="a course's own lessons (Markdown)")
    about = "whether the list of lessons has the built-in ones (default: show)"
    parser.add_argument("--built-in-lessons", choices=("show", "hide"), help=about)
    parser.add_argument("--prefix", metavar="PATH", help="the path that a proxy serves it under")
    parser.add_argument("--until-input-ends", action="store_true", help=argparse.SUPPRESS)
    add_command = partial(parser.add_subparsers(dest="command").add_parser, allow_abbrev=False)

    stated = [course, _equation_flags()]
    solve = add_command("solve", help="write paths or errors as CSV", parents=stated)
    for name, text in _LINK_FLAGS.items():
        flags = ["--methods", "--method"] if name == "methods" else [f"--{name}"]
        usual = "chosen" if name in ("m", "methods") else as_text(DEFAULTS[name]) or "the first"
        solve.add_argument(*flags, help=f"{text} (default: {usual})")
    solve.add_argument("--rtol", help="choose m for this relative error; --m is then its limit")
    solve.add_argument("--errors", action="store_true", help="the error table, not the paths")

    expect = add_command("expect", help="write the mean of a payoff as CSV", parents=stated)
    add_expectation_flags(expect)

    add_fit_flags(add_command("fit", help="write estimates or a forecast as CSV", parents=stated))

    reproduce = add_command("reproduce", help="print the paper's tables, computed afresh")
    reproduce.add_argument("--seed", default=str(DEFAULTS["seed"]), help="default: %(default)s")
    reproduce.add_argument(
        "--reading", choices=READING_LABELS, default=DEFAULTS["reading"], help="of the paper's norm"
    )
    reproduce.add_argument("--latex", action="store_true", help="print them as LaTeX")
    return parser


def _joined_formulas(arguments: Sequence[str]) -> list[str]:
    """Join formulas to their flags, as argparse takes the one in ``--k1 "-(t-s)"`` for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in {f"--{name}" for name in (TEXT, "payoff", *FIELDS)}:
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def run(arguments: Sequence[str] | None, create_app: Callable[[Config], Dash]) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    options = _parser().parse_args(_joined_formulas(arguments))
    try:
        config = load_config(vars(options))
        if options.command == "solve":
            _report(_solved(options, _reading(options, config)), options.output)
        elif options.command == "expect":
            _report(expectation(options, _reading(options, config)), options.output)
        elif options.command == "fit":
            _report(fitted(options, _reading(options, config), config), options.output)
        elif options.command == "reproduce":
            _reproduce(options)
        else:
            server = create_app(config).server
            serve(server, options.host, options.port, config, options.until_input_ends)
    except KeyboardInterrupt:
        print("walsh-lab: stopped", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ConfigError, CourseFileError, EquationError, OSError) as error:
        sys.exit(f"walsh-lab: {error}")


def _reading(options: argparse.Namespace, config: Config) -> Reading:
    link = split(options.link.partition("#")[0].rpartition("?")[2])
    flags = vars(options)
    if options.file is not None:
        flags[TEXT] = read_text(options.file)
    names = (
        "eq",
        TEXT,
        *FIELDS,
        *_LINK_FLAGS,
        "payoff",
        "method",
        "discount",
        "column",
        "dates",
        "ahead",
    )
    link |= {name: flags[name] for name in names if flags.get(name) is not None}
    if "," in link.get("method", ""):  # of several, the one of the highest order is taken
        link["methods"], flags["methods"] = link["method"], link.pop("method")
    if flags[TEXT] is not None:
        link = {key: link[key] for key in link if key not in FIELDS or flags[key] is not None}
        link["eq"] = flags["eq"] or TYPED_KEY
    for assignment in options.set:
        name, _, value = assignment.partition("=")
        link[PARAMETER_PREFIX + name.strip()] = value
    if flags.get("paths") is not None:
        link.pop("path", None)
    reading = read_link(link, with_course(config.equations))
    if reading.problems:
        raise ConfigError(reading.problems[0])
    refusals = reading.settings.refusals
    if refusals and flags.get("methods"):
        raise ConfigError(refusals[0].message)
    # The page gives a new parameter a value and shows it; here nobody would see that.
    keys = [key for key in link if key.startswith(PARAMETER_PREFIX)]
    given = {folded(key.removeprefix(PARAMETER_PREFIX)) for key in keys}
    choice = reading.choice
    free = [name for name in choice.values if name not in choice.defaults]
    unset = [name for name in free if folded(name) not in given]
    if choice.key == TYPED_KEY and unset and options.command != "fit":  # which finds its own
        raise ConfigError(f"the parameter '{unset[0]}' has no value; add --set {unset[0]}=VALUE")
    return reading


def _solved(options: argparse.Namespace, reading: Reading) -> Csv:
    settings = replace(reading.settings, view="lab")
    if options.rtol is None:
        reading.settings, shortfalls = with_choices(settings, Work()), []
    else:
        if not settings.names_methods:
            settings = with_choices(settings, Work())
        is_limited = options.m is not None and not settings.chooses_m
        finest = reading.settings.m if is_limited else most_cells(settings.ensemble.model, PAGE)
        equation, paths, seed = settings.entry.equation, settings.paths, settings.seed
        solutions = [
            solve_quietly(equation, finest, paths, seed, method, rtol=options.rtol)
            for method in settings.usable_methods
        ]
        reading.settings = replace(settings, m=max(s.m for s in solutions), grid=NAMED)
        diagnostics = [d for solution in solutions for d in solution.diagnostics]
        shortfalls = [d for d in diagnostics if d.code is Code.TOLERANCE_MISSED]
    if options.errors:
        return errors_csv(reading, Work(), shortfalls)
    return paths_csv(reading, shortfalls)


def _write(lines: Iterable[str], output: Path | None = None) -> None:
    if output is not None:
        with output.open("w", encoding="utf-8", newline="") as file:
            file.writelines(lines)
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.stdout.writelines(lines)
    sys.stdout.flush()


def _report(table: Csv, output: Path | None) -> None:
    for warning in (*filter(None, [stream_warning()]), *table.diagnostics):
        print(f"walsh-lab: warning: {warning}", file=sys.stderr)
    _write(table.lines(), output)


def _reproduce(options: argparse.Namespace) -> None:
    try:
        seed = READERS["seed"](options.seed)
    except ValueError as error:
        raise ConfigError(f"--seed {error}") from None
    written = as_latex if options.latex else as_plain_text
    _write(written(table) + "\n" for table in paper_tables(options.reading, seed, Work()))
