"""The current experiment as a Python script. Users' text enters it only through repr."""

from components.link.equation_choice import TEXT
from components.link.query import Reading
from components.link.question import Question
from components.link.sliders import sweep_of
from solver.accuracy import finest_level
from solver.equations import TYPED_KEY, arguments_of
from solver.studies import has_a_payoff

_SCRIPT = '''\
"""Written by Walsh Lab. Run it where the walsh-lab package is installed."""

{imports}from solver import {kind}, {functions}

equation = {kind}(
{arguments})
m, paths, seed = {m}, {paths}, {seed}

'''
_EXPECTATIONS = """\
results = {{}}
for sampler in ("random", "sobol"):
    results[sampler] = e = expect(
        equation, {payoff!r}, m, paths=paths, seed=seed, method={method!r}, sampler=sampler
    )
    print(sampler, e)
"""
_SWEEP = """
sweep = {{}}
for value, parameters, T, payoff, method, m in [
{cases}]:
    there = replace(equation, parameters=parameters, T=T)
    sweep[value] = e = expect(
        there, payoff, m, paths=paths, seed=seed, method=method, sampler="sobol"
    )
    print({name!r}, value, e.value, e.error)
"""
_STATISTICS = """\
solution = solve(equation, m=m, paths=paths, seed=seed, method={method!r})[{unknown!r}]
density, edges = np.histogram(solution.end[np.isfinite(solution.end)], "auto", density=True)

late = solution.x[np.isfinite(solution.x[:, -1]), m // 2 :]  # after the transient
late = late - late.mean()
autocorrelation = {{}}
for cells in range(0, m // 4, max(m // 128, 1)):
    first, second = late[:, : m // 2 - cells], late[:, cells:]
    lag = cells * equation.T / m
    autocorrelation[lag] = np.mean(first * second) / np.mean((first**2 + second**2) / 2)
    print(f"lag {{lag:.4g}}: autocorrelation {{autocorrelation[lag]:.4f}}")
"""
_ERRORS = """\
solutions, errors = {{}}, {{}}
for method in {methods!r}:
    solutions[method] = solve(equation, m=m, paths=paths, seed=seed, method=method)
    errors[method] = table = error_table(
        equation, up_to={up_to}, paths=paths, seed=seed, method=method, norm={norm!r}{unknown}
    )
    row = table.m.tolist().index(m)
    print(
        f"{{method}}: mean error {{table.mean[row]:.6g}}, std {{table.std[row]:.6g}}, "
        f"95% interval {{table.low[row]:.6g}} to {{table.high[row]:.6g}}, order {{table.order}}"
    )
"""


def _sweep(reading: Reading) -> str:
    settings = reading.settings
    slider = reading.swept
    if slider is None:
        return ""
    sweep = sweep_of(settings, slider)
    lines = []
    for place in sorted(sweep.places):
        job = sweep.job_at(place)
        if job and has_a_payoff(job):
            parameters, horizon = dict(job.equation.parameters), job.equation.T
            case = place, parameters, horizon, job.payoffs[0], job.method, sweep.cells_for(job)
            lines.append(f"    {case!r},\n")
    return _SWEEP.format(cases="".join(lines), name=slider.name)


def _experiment(reading: Reading) -> tuple[str, str, str]:
    """Give a view's other imports, the solver's functions that it calls, and its code."""
    settings = reading.settings
    if settings.view == "expect":
        job, sweep = Question(settings).job, _sweep(reading)
        code = _EXPECTATIONS.format(payoff=job.payoffs[0], method=job.method) + sweep
        return "from dataclasses import replace\n\n" if sweep else "", "expect", code
    if settings.view == "statistics":
        code = _STATISTICS.format(unknown=settings.ensemble.output, method=settings.ensemble.method)
        return "import numpy as np\n\n", "solve", code
    code = _ERRORS.format(
        methods=settings.usable_methods,
        up_to=finest_level(settings.m),
        norm=settings.norm,
        unknown=f", unknown={settings.show!r}" if settings.show else "",
    )
    return "", "error_table, solve", code


def python_script(reading: Reading) -> str:
    settings = reading.settings
    arguments = arguments_of(settings.entry.equation)
    if reading.choice.key == TYPED_KEY and TEXT in arguments:
        arguments[TEXT] = reading.choice.text  # which holds the sliders' values
    stated = {name: value for name, value in arguments.items() if value != {}}
    imports, functions, code = _experiment(reading)
    head = _SCRIPT.format(
        imports=imports,
        kind=type(settings.entry.equation).__name__,
        functions=functions,
        arguments="".join(f"    {name}={value!r},\n" for name, value in stated.items()),
        m=settings.m,
        paths=settings.samples if settings.view == "expect" else settings.paths,
        seed=settings.seed,
    )
    return head + code
