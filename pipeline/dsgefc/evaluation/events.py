"""How good the probabilities of events have been."""

import pandas as pd


def event_tables(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Score probabilities p against outcomes o, which are 1 or 0, by (p - o)² (Brier 1950).

    The summary takes the origins that all of an event's models share. Its skill is 1 - Brier / (f (1 - f)), which is
    positive if they beat always stating the frequency f that the event turned out to have.
    """
    scores = rows.assign(brier=(rows["probability"] - rows["outcome"]) ** 2)
    models = scores.groupby("event")["model"].transform("nunique")
    shared = scores[scores.groupby(["event", "vintage", "horizon"])["model"].transform("size") == models]
    summary = shared.groupby(["event", "model", "horizon"], as_index=False).agg(
        n=("brier", "size"),
        frequency=("outcome", "mean"),
        probability=("probability", "mean"),
        brier=("brier", "mean"),
        real_time=("real_time", "all"),
    )
    variance = summary["frequency"] * (1 - summary["frequency"])
    return {
        "event_scores": scores,
        "event_summary": summary.assign(skill=1 - summary["brier"] / variance.mask(variance == 0)),
    }
