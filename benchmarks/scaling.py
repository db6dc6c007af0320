"""How time and memory grow with the draws, the origins and the model."""

import tempfile
from pathlib import Path

from benchmarks.measure import command, seconds, workload
from dsgefc.expectations.schemes import Kalman, Rational
from dsgefc.model.dynare.load import load_model


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(stage: str, out: str, *settings: str) -> tuple[float, float]:
            options = [part for setting in settings for part in ("--set", setting)]
            return command(stage, "demo", "--model", "re", "--jobs", 1, "--out", folder / out, *options)

        def show(label: str, small: tuple[float, float], large: tuple[float, float]) -> None:
            print(f"{label}: {small[0]:.1f} → {large[0]:.1f} s, {small[1]:.0f} → {large[1]:.0f} MB", flush=True)

        first = "origins.first=1998Q1"
        show("Effective draws 400 → 4,000", *(run("estimate", "a", first, f"estimation.ess={n}") for n in (400, 4000)))
        base = (first, "estimation.ess=4000")
        sizes = [(f"forecast.draws={n}", f"forecast.paths={50 * n}", "origins.last=1998Q4") for n in (1000, 10000)]
        show("Forecast draws 1,000 → 10,000, 50 paths each", *(run("evaluate", "a", *base, *each) for each in sizes))
        spans = [(f"origins.last={last}", f"forecast.paths={n}") for last, n in (("1999Q4", 20001), ("2017Q4", 20002))]
        show("Origins 8 → 80", *(run("evaluate", "a", *base, *each) for each in spans))

        for regions in (5, 10, 20):
            (folder / "regions.mod").write_text(regional_model(regions))
            model = load_model(folder / "regions.mod")
            costs = []
            for expectations in (Rational(), Kalman(rho=0.5)):
                target, u = workload(model, expectations)
                costs.append(seconds(lambda target=target, u=u: target(u), 5) / len(u) * 1e3)
            print(
                f"{len(model.variables)} variables: rational {costs[0]:.2f} ms, learning {costs[1]:.2f} ms", flush=True
            )


def regional_model(regions: int) -> str:
    """A ring of small New Keynesian economies, each moved by its neighbour, so that nothing is sparse."""
    names = " ".join(f"{name}{k}" for k in range(regions) for name in ("x", "p", "r", "g", "u"))
    shocks = [f"{name}{k}" for k in range(regions) for name in ("eg", "eu")]
    equations = "".join(
        f"""
        x{k} = 0.4*x{k}(-1) + 0.5*x{k}(+1) - 0.2*(r{k} - p{k}(+1)) + 0.05*x{(k + 1) % regions} + g{k};
        p{k} = 0.3*p{k}(-1) + 0.6*p{k}(+1) + kappa*x{k} + u{k};
        r{k} = 0.7*r{k}(-1) + 0.45*p{k};
        g{k} = 0.8*g{k}(-1) + eg{k};
        u{k} = 0.4*u{k}(-1) + eu{k};"""
        for k in range(regions)
    )
    return f"""
        var {names}; varexo {" ".join(shocks)}; parameters kappa; kappa = 0.1;
        model(linear); {equations} end;
        shocks; {" ".join(f"var {shock}; stderr 0.3;" for shock in shocks)} end;
        varobs x0 p0 x1 p1 x2 p2 x3 p3;
        estimated_params; kappa, gamma_pdf, 0.1, 0.02; end;"""
