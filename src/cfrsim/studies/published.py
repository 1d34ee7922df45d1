"""The policies of van den Berg et al. 2026, PLoS One 21(3): e0343762."""

from cfrsim.scenario.policies import Policy

INCIDENTS_PER_YEAR = 5141  # New Zealand's out-of-hospital cardiac arrests

# New Zealand's current policy comes last.
STUDY_POLICIES = (
    Policy(policy="send_all"),
    *(Policy(policy="keep_active", n=n) for n in range(1, 11)),
    *(Policy(policy="send_nearest", n=n) for n in range(1, 16)),
    Policy(policy="batches", n=3, interval_s=60),
)
