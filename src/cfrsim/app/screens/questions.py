"""A reader's questions about a file, as menus with sample values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cfrsim import InputError, Question
from cfrsim.app.changes import Change
from cfrsim.app.fields import as_text, from_text
from cfrsim.app.keys import KEYS
from cfrsim.app.state import Tab

SAVED_FILE = "scenario"  # in place of a field's id, when it is the saved scenario that asks

_MOST_SAMPLES = 3


@dataclass(frozen=True)
class Menu:
    """One question. An answer is the position of a choice, or typed if there are none."""

    key: str
    prompt: str
    choices: list[str]
    several: bool = False
    suggested: str = ""  # what the field for a typed answer starts with


def questions_in(error: InputError | None) -> list[Menu]:
    """Return the questions that an error asks, if any."""
    return [_menu(question) for question in _open_questions(error)]


def answer(tab: Tab, field_id: str, value: Mapping[str, Sequence[str]]) -> None:
    """Try a refused change, or the saved scenario, again with answers."""
    workspace = tab.workspace
    refusal = workspace.refusals.get(field_id)
    change = refusal.change if refusal else Change(field_id=field_id)
    answers = {
        question.key: _answer(question, given)
        for question in _open_questions(refusal.error if refusal else workspace.problem)
        if (given := [text for text in value.get(question.key, ()) if text.strip()])
    }
    if answers:
        workspace.change(change.amended(answers))


def _open_questions(error: InputError | None) -> list[Question]:
    if not isinstance(error, Question):
        return []
    return [question for question in error.questions if question.key]


def _suggests_a_number(question: Question) -> bool:
    """Return whether the one candidate is a measure, which the user may know better."""
    is_number = question.key in KEYS and KEYS[question.key].type == "number"
    return is_number and len(question.candidates) == 1


def _menu(question: Question) -> Menu:
    if _suggests_a_number(question):
        (suggestion,) = question.candidates
        text = as_text(question.key, suggestion.value)
        prompt = f"{question.prompt} {text} is {', '.join(suggestion.samples)}."
        return Menu(key=question.key, prompt=prompt, choices=[], suggested=text)
    choices = []
    for candidate in question.candidates:
        value = candidate.value
        name = " and ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        name = "None" if value is False else name
        samples = ", ".join(candidate.samples[:_MOST_SAMPLES])
        choices.append(f"{name} ({samples})" if samples else name)
    return Menu(
        key=question.key,
        prompt=question.prompt,
        choices=choices,
        several=question.several,
    )


def _answer(question: Question, given: Sequence[str]) -> Any:
    if question.candidates and not _suggests_a_number(question):
        values = [question.candidates[int(position)].value for position in given]
        return values if question.several else values[0]
    return from_text(question.key, given[0]) if question.key in KEYS else given[0]


ACTIONS = (answer,)
