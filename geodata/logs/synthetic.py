"""A synthetic alert log in GoodSAM's style, with known parameters. Run it to write the example."""

from pathlib import Path

import numpy as np
import pandas as pd

NIGHT_SHARE = 0.3
ANSWER = {"day": 0.5, "night": 0.3}
ACCEPT_OF_ANSWERS = 0.4
DELAY = {"accept": (35, 0.6), "reject": (70, 0.8)}  # lognormal: the median in seconds, and sigma
DROPPED, ACCEPT_ARRIVAL = 0.2, 0.6
INTERCEPT_KMH, SLOPE_KMH_PER_M = 3.0, 0.008


def synthetic_log(incidents: int = 700, volunteers: int = 120, seed: int = 1) -> pd.DataFrame:
    """Return six alerts for each incident, some repeated rows, and some rows that sent no alert."""
    rng = np.random.default_rng(seed)
    age = rng.integers(18, 76, volunteers)
    # Who answers depends on habit and on age. Ranks keep the mean of `keen` at exactly 1.
    rank = np.argsort(np.argsort(rng.normal(size=volunteers) + (age - 47) / 20))
    keen = 0.1 + 1.8 * (rank + 0.5) / volunteers
    at_night = rng.random(incidents) < NIGHT_SHARE
    hour = np.where(at_night, rng.uniform(22, 31, incidents), rng.uniform(7, 22, incidents))
    began = np.sort(86_400 * rng.integers(0, 730, incidents) + np.floor(3600 * hour))
    incident = np.repeat(np.arange(incidents), 6)
    who = np.concatenate([rng.choice(volunteers, 6, replace=False) for _ in range(incidents)])
    size, sent = len(who), began[incident]
    night = (sent / 3600 - 22) % 24 < 9

    answers = rng.random(size) < keen[who] * np.where(night, ANSWER["night"], ANSWER["day"])
    accepts = answers & (rng.random(size) < ACCEPT_OF_ANSWERS)
    fate = rng.random(size)
    dropped, arrives = accepts & (fate < DROPPED), accepts & (fate > 1 - ACCEPT_ARRIVAL)
    accept_s, reject_s = (rng.lognormal(np.log(m), sigma, size) for m, sigma in DELAY.values())
    metres = np.round(rng.uniform(0, 1000, size))
    kmh = (INTERCEPT_KMH + SLOPE_KMH_PER_M * metres) * rng.lognormal(0, 0.25, size)

    def stamp(seconds: np.ndarray, happened: np.ndarray) -> pd.Series:
        times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(sent + seconds), unit="s")
        return pd.Series(times.strftime("%Y-%m-%d %H:%M:%S")).where(happened, "")

    statuses = ["Accepted But Dropped Later", "Accepted", "Rejected"]
    log = pd.DataFrame(
        {
            "alertId": [f"A{number:05}" for number in incident],
            "responderId": [f"V{number:04}" for number in who],
            "responderCallStatus": np.select([dropped, accepts, answers], statuses, "Not Seen"),
            "meterDistanceFromTheIncident": metres.astype(int),
            "notificationTimeFormattedDate": stamp(np.zeros(size), np.ones(size, bool)),
            "acceptanceTimeFormattedDate": stamp(accept_s, accepts),
            "rejectionTimeFormattedDate": stamp(reject_s, answers & ~accepts),
            "droppedTimeFormattedDate": stamp(accept_s + 90, dropped),
            "onSceneTimeFormattedDate": stamp(accept_s + 3.6 * metres / kmh, arrives),
            "age": age[who],
            "gender": rng.choice(["female", "male"], volunteers)[who],
            "synthetic": "yes",
        }
    )
    unsent = log.iloc[:: 6 * 10, :1].assign(synthetic="yes")
    extra = [log.iloc[::50], unsent.reindex(columns=log.columns, fill_value="")]
    return pd.concat([log, *extra]).sort_index(kind="stable").reset_index(drop=True)


if __name__ == "__main__":
    target = Path(__file__).with_name("synthetic_alerts.csv")
    synthetic_log().to_csv(target, index=False, lineterminator="\n")
