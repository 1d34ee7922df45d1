"""Limits on a study's size: above real use, and below what exhausts a laptop."""

# Volunteers are always drawn this far beyond the zones, so no plan's radius changes another's.
MAX_RADIUS_M = 25_000
MAX_SAMPLES = 2_000_000_000
MAX_VOLUNTEERS = 5_000_000
MAX_PLANS = 200
MAX_PERIODS = 24
MAX_EXTENT_KM = 6_000

# Figures about fewer roster members than this could point at a person.
MIN_GROUP = 5
