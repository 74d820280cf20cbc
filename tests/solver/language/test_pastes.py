"""Equations as public pages write them are read rightly, questioned or refused."""

import re
import tomllib
from pathlib import Path

import pytest

from solver import EquationError, System
from solver.equations.system import model_of
from tests.solver.language.same import assert_same_paths

PASTES = tomllib.loads(Path(__file__).with_name("pastes.toml").read_text("utf-8"))["pastes"]
READ = [paste for paste in PASTES if not {"refused", "questioned"} & paste.keys()]


def text_of(paste):
    return f"{paste['pasted']}\n{paste.get('added', '')}"


@pytest.mark.parametrize("paste", READ)
def test_a_paste_has_the_paths_of_its_plain_form(paste):
    assert_same_paths(text_of(paste), paste["plain"])


@pytest.mark.parametrize("paste", [paste for paste in PASTES if "questioned" in paste])
def test_a_paste_that_is_read_in_another_sense_says_so(paste):
    notes = model_of(System(text_of(paste))).notes
    assert any(paste["questioned"] in note.message for note in notes)


@pytest.mark.parametrize("paste", [paste for paste in PASTES if "refused" in paste])
def test_a_paste_that_is_not_read_is_refused(paste):
    with pytest.raises(EquationError, match=re.escape(paste["refused"])):
        System(text_of(paste))


def test_nine_in_ten_of_the_solvable_pastes_are_read():
    assert len(READ) >= 0.9 * len([paste for paste in PASTES if "plain" in paste]) >= 100


GBM = "dS = 0.1 S dt + 0.3 S dW; S(0) = 2"
OU = "dx = 1.5 (0.4 - x) dt + 0.3 dW; x(0) = 2"
HESTON = (
    "dS = 0.1 S dt + sqrt(nu) S dW1; dnu = 2 (0.05 - nu) dt + 0.2 sqrt(nu) dW2\n"
    "S(0) = 2; nu(0) = 0.04; corr(W1, W2) = -0.7"
)
HESTON_LATEX = (
    r"{\displaystyle dS_{t}=\mu S_{t}\,dt+{\sqrt {\nu _{t}}}S_{t}\,dW_{t}^{S},}"
    "\n"
    r"{\displaystyle d\nu _{t}=\kappa (\theta -\nu _{t})\,dt"
    r"+\xi {\sqrt {\nu _{t}}}\,dW_{t}^{\nu },}"
    "\nS_0 = 2, ν_0 = 0.04, μ = 0.1, κ = 2, θ = 0.05, ξ = 0.2, "
)
LANGEVIN = (
    r"{\displaystyle m{\frac {\mathrm {d} \mathbf {v} }{\mathrm {d} t}}=-\lambda \mathbf {v} "
    r"+{\boldsymbol {\eta }}\left(t\right).}"
    "\nv(0) = 1, m = 2, λ = 3\n"
)
GBM_LATEX = r"{\displaystyle dS_{t}=\mu S_{t}\,dt+\sigma S_{t}\,dW_{t}}"
GBM_VALUES = "\nS_0 = 2, μ = 0.1, σ = 0.3"


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        (GBM_LATEX + GBM_VALUES, GBM),
        ("d S t = μ S t d t + σ S t d W t " + GBM_LATEX + GBM_VALUES, GBM),
        ("\n".join("dSt=μStdt+σStdWt") + "\n" + GBM_LATEX + GBM_VALUES, GBM),
        (
            r"{\displaystyle d(\ln S_{t})=\left(\mu -{\frac {\sigma ^{2}}{2}}\right)\,dt"
            r"+\sigma \,dW_{t}}" + GBM_VALUES,
            "dy = 0.055 dt + 0.3 dW; y(0) = ln(2); S(t) = exp(y)",
        ),
        (
            r"{\displaystyle dx_{t}=\theta (\mu -x_{t})\,dt+\sigma \,dW_{t}} where "
            r"{\displaystyle \theta >0} and {\displaystyle W_{t}} denotes a Wiener process."
            "\nx_0 = 2, θ = 1.5, μ = 0.4, σ = 0.3",
            OU,
        ),
        (
            r"{\displaystyle {\frac {dx_{t}}{dt}}=-\theta \,x_{t}+\sigma \,\eta (t)}"
            "\nx_0 = 2, θ = 1.5, σ = 0.3",
            "dx = -1.5 x dt + 0.3 dW; x(0) = 2",
        ),
        (HESTON_LATEX + "ρ = -0.7", HESTON),
        (HESTON_LATEX + r"corr(W^S, W^\nu) = -0.7", HESTON),
        (LANGEVIN, "dv = -1.5 v dt + 0.5 dW; v(0) = 1"),
        (
            LANGEVIN + r"{\displaystyle \left\langle \eta _{i}\left(t\right)"
            r"\eta _{j}\left(t'\right)"
            r"\right\rangle =2\lambda k_{\text{B}}T"
            r"\delta _{i,j}\delta \left(t-t'\right),}"
            "\nk_B = 3, T = 2",
            "dv = -1.5 v dt + 3 dW; v(0) = 1; T = 2",
        ),
        (
            r"{\displaystyle \lambda {\frac {dx}{dt}}"
            r"=-{\frac {\partial V(x)}{\partial x}}+\eta (t)}"
            "\nx(0) = 1, λ = 2, V(x) = x^4/4 + cos(x)",
            "dx = (sin(x) - x^3)/2 dt + 0.5 dW; x(0) = 1",
        ),
    ],
)
def test_wikipedias_equations_need_only_their_starts_and_values(text, plain):
    assert_same_paths(text, plain)
