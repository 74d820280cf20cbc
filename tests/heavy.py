"""Texts that lie within the stated limits, and ask as much of a server as a visitor can."""

NAMES = "abcjklmn"


def _system(right_side, head="", start=1):
    """Eight unknowns. ``right_side`` takes an unknown's number, its name and the next one's."""
    lines = [f"d{u}={right_side(i, u, NAMES[i - 7])};{u}(0)={start}" for i, u in enumerate(NAMES)]
    return head + "\n".join(lines)


def _integral_system(term, count):
    lines = [
        f"{u}(t)=1" + "".join(term(i, j, NAMES[(i + j) % 8]) for j in range(count))
        for i, u in enumerate(NAMES)
    ]
    return "\n".join(lines)


_NESTED = "f(u)=atan(tanh(sin(u)))\ng(u)=f(f(f(f(u))))\nh(u)=g(g(g(g(u))))\np(u)=h(h(h(h(h(u)))))\n"
HUGE_STEP = _system(
    lambda i, *_: "+".join(f"p(a+b+c+j+k+l+m+{i + 1}{j + 1}n)∘dW{j + 1}" for j in range(7)), _NESTED
)
LONG_STEP = _system(lambda i, u, v: f"h(a+b+c+j+k+l+m+{i + 1}n)dt+g({v})dW{i + 1}", _NESTED)
SINGULAR_NOISES = _integral_system(
    lambda i, j, u: f"+int((t-s)^(-0.{j + 1}{i}){u}(s)/9 dW{(i + j) % 8 + 1})", 4
)
DENSE_KERNELS = _integral_system(lambda i, j, u: f"-int(abs(t-1.{i}{j + 1}s){u}(s)ds)", 7) + "+W"
SLOW_KERNELS = _NESTED.replace("u", "v") + _integral_system(
    lambda i, j, u: f"-int(h(t-s+{i}{j})(t-s)^-.3 {u}(s)ds)", 6
)
FRACTIONAL_NOISES = _system(
    lambda i, u, v: f"-{v}^3 dt+dZ{i + 1}", "".join(f"Z{i}=fbm(0.{i}5)\n" for i in range(1, 9))
)
JUMPING_DRIFTS = _system(lambda i, u, v: f"-9sign({u}+{v}/2)dt+dW{i + 1}", start=0)
MANY_QUANTITIES = "dx=-x^3 dt+dW;x(0)=1\n" + "\n".join(f"q{k}(t)=sin(x+{k})" for k in range(100))
