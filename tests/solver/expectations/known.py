"""Models with published prices."""

from solver import System

BLACK_SCHOLES = System("dS = r S dt + 0.2 S dW; S(0) = 100; r = 0.05")
CALL, CALL_PRICE = "exp(-r T) max(S(T) - 100, 0)", 10.45058357

_HESTON = """dS = r S dt + sqrt(V) S dW1
dV = kappa (theta - V) dt + nu sqrt(V) dW2
S(0) = 100, V(0) = 0.04, corr(W1, W2) = rho"""
# As in QuantLib's tests.
LEWIS = System(_HESTON, {"r": -0.01, "kappa": 4, "theta": 0.25, "nu": 1, "rho": -0.5})
LEWIS_CALL, LEWIS_PRICE = "exp(-0.01) max(S(T) - 100, 0)", 16.070154917
# As in PyFENG's benchmarks.
ANDERSEN = System(_HESTON, {"r": 0, "kappa": 0.5, "theta": 0.04, "nu": 1, "rho": -0.9}, T=10)
ANDERSEN_PRICE = 13.08467014
# By QuantLib's Fourier pricer.
ROUGH_HESTON = System(
    """dS = sqrt(V) S dW1, S(0) = 1
    V = 0.02 + K∗((0.02 − 0.3V) dt + 0.3√V dW2), K(u) = u^(−0.4)/Γ(0.6), corr(W1, W2) = −0.7"""
)
ROUGH_HESTON_PRICE = 0.056832

ROUGH_BERGOMI = """Y(t) = sqrt(2H) int((t-s)^(H-1/2) dW1(s))
V(t) = 0.235^2 exp(η Y(t) - η^2 t^(2H)/2)
dS = sqrt(V) S dW2
S(0) = 1, corr(W1, W2) = -0.9, H = 0.07, η = 1.9, T = 0.25"""
