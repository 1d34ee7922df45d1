"""What a first scenario has to assume, because nothing can be drawn without it.

The mark is a sentence in the scenario's `note`. So it is saved with the scenario, and shows on the
board's page until the user has given their own figure.
"""

from cfrsim import NewScenario
from cfrsim.app.keys import DottedSettings, Tables

VOLUNTEER_COUNT = 500
VOLUNTEERS = "The number of volunteers is assumed."
TODAYS_RULE = NewScenario.ASSUMED_RULE


def is_assumed(tables: Tables, mark: str) -> bool:
    """Return whether the note has the mark."""
    return mark in str(tables.get("note", ""))


def marked(tables: Tables, mark: str) -> DottedSettings:
    """Return the setting that adds the mark."""
    if is_assumed(tables, mark):
        return {}
    return {"note": f"{tables.get('note', '')} {mark}".strip()}


def unmarked(tables: Tables, mark: str) -> DottedSettings:
    """Return the setting that takes the mark away, and leaves the rest of the note."""
    if not is_assumed(tables, mark):
        return {}
    return {"note": " ".join(tables["note"].replace(mark, "").split()) or None}
