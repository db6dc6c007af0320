"""The cost of a posterior evaluation under each scheme, as a multiple of Kalman learning's on the same model."""

from benchmarks.measure import bundled_model, seconds, workload
from dsgefc.estimation.target import Target
from dsgefc.expectations import settings
from dsgefc.forecasting.var_prior import VarPrior

GAIN = {"gain": 0.005}
SCHEMES: dict[str, settings.Expectations] = {
    "kalman": settings.Kalman(rho=0.3),
    "rational": settings.Rational(),
    "fixed": settings.Fixed(),
    "ble": settings.BehaviouralEquilibrium(),
    "sac": settings.SampleAutocorrelation(**GAIN),
    **{
        f"constant-gain, {kind}": settings.ConstantGain(beliefs=kind, **GAIN)
        for kind in ("ar2", "var", "pseudo-msv", "msv")
    },
    "constant-gain, msv, optimised": settings.ConstantGain(initial="optimised", **GAIN),
}


def main() -> None:
    for gap, label in ((1, "productivity gap"), (0, "flexible-price gap")):
        model, costs = bundled_model("sw07", PRODUCTIVITY_GAP=gap), {}
        for name, expectations in SCHEMES.items():
            target, u = workload(expectations.extend(model), expectations)
            costs[name] = seconds(lambda target=target, u=u: target(u)) / len(u)
        target, u = workload(model, settings.Rational())
        var = Target(VarPrior(target.scheme, 1.0, 4), target.data, target.presample)
        costs["DSGE-VAR"] = seconds(lambda var=var, u=u: var(u)) / len(u)
        print(f"sw07, {label}")
        print(
            "\n".join(f"  {name}: {cost * 1e6:.0f} µs, {cost / costs['kalman']:.2f}×" for name, cost in costs.items())
        )
