"""The current experiment as a Python script. Users' text enters it only through repr."""

from components.link.settings import Settings
from solver.equations.system import arguments_of
from solver.references.reference import finest_level

_SCRIPT = '''\
"""Written by Walsh Lab. Run it where the walsh-lab package is installed."""

from solver import {kind}, {functions}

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


def python_script(settings: Settings) -> str:
    arguments = arguments_of(settings.entry.equation)
    stated = {name: value for name, value in arguments.items() if value != {}}
    is_expectation = settings.view == "expect"
    head = _SCRIPT.format(
        kind=type(settings.entry.equation).__name__,
        functions="expect" if is_expectation else "error_table, solve",
        arguments="".join(f"    {name}={value!r},\n" for name, value in stated.items()),
        m=settings.m,
        paths=settings.samples if is_expectation else settings.paths,
        seed=settings.seed,
    )
    if is_expectation:
        job = settings.job
        return head + _EXPECTATIONS.format(payoff=job.payoffs[0], method=job.method)
    return head + _ERRORS.format(
        methods=settings.usable_methods,
        up_to=finest_level(settings.m),
        norm=settings.norm,
        unknown=f", unknown={settings.show!r}" if settings.show else "",
    )
