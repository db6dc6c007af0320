"""The cost of a posterior evaluation with `volatility`, `errors` and `drift`, as a multiple of one without."""

from benchmarks.measure import bundled_model, seconds, workload
from dsgefc.expectations.schemes import Kalman, Rational
from dsgefc.model.changes import Changes

GROWTH = dict.fromkeys(["gdp_growth", "consumption_growth", "investment_growth", "wage_growth"], 1.0)
DRIFTS = {"growth": GROWTH, "inflation": {"inflation": 1.0, "interest_rate": 4.0}, "rate": {"interest_rate": 1.0}}
ROUNDS = 10  # in turns, so that both suffer alike from the machine's other users


def main() -> None:
    for name in ("swu", "sw07"):
        for expectations in (Rational(), Kalman(rho=0.3)):
            plain = bundled_model(name, LEARNING=expectations.learns)
            changed = Changes(plain.observables, True, True, DRIFTS).applied(
                plain, dict.fromkeys(plain.observables, 0.6)
            )
            work = [workload(model, expectations) for model in (plain, changed)]
            times = [[seconds(lambda f=f, u=u: f(u), 3) / len(u) for f, u in work] for _ in range(ROUNDS)]
            before, after = (1e6 * min(each) for each in zip(*times, strict=True))
            print(f"{name}, {expectations.scheme}: {after:.0f} µs against {before:.0f}, {after / before:.2f}×")
