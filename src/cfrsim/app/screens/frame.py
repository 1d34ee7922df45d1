"""What surrounds every screen: the steps, whether all is saved, and whatever is amiss."""

from typing import Any

from cfrsim.app.fields import plain_message
from cfrsim.app.screens import service
from cfrsim.app.screens.questions import SAVED_FILE, questions_in
from cfrsim.app.state import Tab
from cfrsim.app.workspace import Workspace

_STEPS = {"files": "Files", "service": "The service", "plans": "Plans", "decision": "The decision"}


def view(tab: Tab) -> dict[str, Any]:
    workspace = tab.workspace
    file = workspace.file
    # Answers to the saved file's questions may have led to another question, or a refusal.
    answered = workspace.refusals.get(SAVED_FILE)
    problem = answered.error if answered and workspace.problem else workspace.problem
    return {
        "steps": _STEPS,
        "steps_amiss": {_step_of(field_id) for field_id in workspace.refusals},
        "is_ready": workspace.prepared is not None,
        "name": workspace.prepared.scenario.name if workspace.prepared else "",
        "file": file.path.relative_to(workspace.folder).as_posix() if file else "",
        "is_editing": tab.app.is_editing,
        "can_undo": workspace.can_undo,
        "failure": plain_message(tab.app.failure, workspace),
        "problem": plain_message(problem or "", workspace),
        "questions": questions_in(problem),
        "saved_file": SAVED_FILE,
        "out_of_date": _out_of_date(workspace),
        "has_refusals": bool(workspace.refusals),
    }


def _out_of_date(workspace: Workspace) -> str:
    """Say why the last good result is not of what the user has asked for; "" if it is."""
    if workspace.problem:
        return "the scenario's file cannot be read"
    if (refused := len(workspace.refusals)) > 1:
        return f"{refused} changes have not been accepted"
    return "a change has not been accepted" if refused else ""


def _step_of(field_id: str) -> str:
    if field_id.startswith("plans/"):
        return "plans"
    return "service" if field_id in service.FORM_KEYS else "files"


def refresh(tab: Tab) -> None:
    """Do nothing more than every action does. The page then knows that it has caught up."""


def read_again(tab: Tab) -> None:
    tab.workspace.discard(SAVED_FILE)
    tab.workspace.read()


def undo(tab: Tab) -> None:
    tab.workspace.undo()


def discard_all(tab: Tab) -> None:
    for field_id in tab.workspace.refusals:
        tab.workspace.discard(field_id)


ACTIONS = (refresh, read_again, undo, discard_all)
