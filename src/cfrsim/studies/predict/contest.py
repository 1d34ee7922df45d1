"""Every classifier on every feature set, trained on the past and tested on what came later."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import InputError, missing_extra
from cfrsim.simulation.runner import Progress
from cfrsim.studies.predict.features import AlertFeatures

try:
    from sklearn import (
        dummy,
        ensemble,
        impute,
        linear_model,
        metrics,
        neural_network,
        pipeline,
        preprocessing,
        tree,
    )
    from sklearn.exceptions import ConvergenceWarning
except ImportError:
    raise missing_extra("predict", "cfrsim predict") from None

TREE = "decision tree"
MAJORITY = "majority guess"
CLASSIFIERS = (TREE, "random forest", "multilayer perceptron", "logistic regression")
CLASSES = ("ignored", "answered")

_FEWEST_ALERTS = 150
_FEWEST_OF_A_CLASS = 10
_FOREST_TREES = 100


@dataclass(frozen=True)
class Contest:
    """The scores, and the chosen model with its chances for the test alerts."""

    metrics: pd.DataFrame
    model: Any
    tree: list[str]  # the best decision tree, in words
    tree_set: str  # the name of its feature set
    trained: int  # alerts
    majority: bool  # whether the majority guess is "answered"
    answered: Bools  # by test alert
    chances: Floats  # likewise

    @property
    def chosen(self) -> pd.Series:
        """The chosen model's row of `metrics`."""
        return self.metrics[self.metrics["chosen"]].iloc[0]

    def chance(self, features: pd.DataFrame) -> Floats:
        """Return the chosen model's chance of an answer to each alert."""
        return chance(self.model, features)


class _Entrant(NamedTuple):
    feature_set: str
    classifier: str
    model: Any  # fitted to all the training alerts
    brier_score: float  # on the validation alerts, when fitted to those before them


def hold_contest(
    alerts: pd.DataFrame, features: AlertFeatures, label: str, seed: int, progress: Progress
) -> Contest:
    """Train on the first two thirds and test on the rest.

    The model is chosen by the same split inside the training part, so its test scores are not
    flattered by the choice.
    """
    answered = (alerts["reply"] != "none").to_numpy()
    table = features.table.loc[alerts.index]
    training = _first_two_thirds(alerts, np.ones(len(alerts), bool))
    early = _first_two_thirds(alerts, training)
    validation = training & ~early
    test = ~training
    _check_enough(answered, [early, validation, test], label)

    entries = [("event", MAJORITY)]
    entries += [(feature_set, name) for feature_set in features.sets for name in CLASSIFIERS]
    entrants = []
    for done, (feature_set, name) in enumerate(entries):
        progress("Training", done, len(entries))
        columns = table[features.sets[feature_set]]
        early_model = train(name, columns[early], answered[early], seed)
        errors = chance(early_model, columns[validation]) - answered[validation]
        entrants.append(
            _Entrant(
                feature_set="none" if name == MAJORITY else feature_set,
                classifier=name,
                model=train(name, columns[training], answered[training], seed),
                brier_score=float(np.mean(errors**2)),
            )
        )
    progress("Training", len(entries), len(entries))

    ranked = sorted(entrants, key=lambda entrant: entrant.brier_score)
    best = ranked[0]
    best_tree = next(entrant for entrant in ranked if entrant.classifier == TREE)
    rows = [
        {
            "features": entrant.feature_set,
            "classifier": entrant.classifier,
            **scores(answered[test], chance(entrant.model, table[test])),
            "chosen": entrant is best,
        }
        for entrant in entrants
    ]
    return Contest(
        metrics=pd.DataFrame(rows),
        model=best.model,
        tree=tree_lines(best_tree.model, table),
        tree_set=best_tree.feature_set,
        trained=int(training.sum()),
        majority=bool(answered[training].mean() >= 0.5),
        answered=answered[test],
        chances=chance(best.model, table[test]),
    )


def train(name: str, features: pd.DataFrame, answered: Bools, seed: int) -> Any:
    """Return a fitted pipeline. Blanks are filled from the training rows alone."""
    leaf = max(20, len(features) // 100)
    steps = {
        # Entropy stands in for J48. The limits keep the tree readable, in place of pruning.
        TREE: [
            tree.DecisionTreeClassifier(
                criterion="entropy", max_depth=4, min_samples_leaf=leaf, random_state=seed
            )
        ],
        "random forest": [
            ensemble.RandomForestClassifier(
                _FOREST_TREES, min_samples_leaf=leaf // 2, random_state=seed
            )
        ],
        "multilayer perceptron": [
            preprocessing.StandardScaler(),
            neural_network.MLPClassifier(
                (16,), alpha=0.1, learning_rate_init=0.01, max_iter=100, random_state=seed
            ),
        ],
        "logistic regression": [
            preprocessing.StandardScaler(),
            linear_model.LogisticRegression(max_iter=500),
        ],
        MAJORITY: [dummy.DummyClassifier(strategy="prior")],
    }[name]
    filled = impute.SimpleImputer(strategy="median", keep_empty_features=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the test scores show the effect
        return pipeline.make_pipeline(filled, *steps).fit(features, answered)


def chance(model: Any, features: pd.DataFrame) -> Floats:
    """Return each alert's chance of an answer."""
    return np.asarray(model.predict_proba(features[list(model.feature_names_in_)])[:, 1])


def scores(answered: Bools, chances: Floats) -> dict[str, float]:
    """Return the accuracy, and each class's precision, recall and F-score."""
    predicted = chances >= 0.5
    precision, recall, f_score, _ = metrics.precision_recall_fscore_support(
        answered, predicted, labels=[False, True], average=None, zero_division=np.nan
    )
    found = {"accuracy": float(np.mean(predicted == answered))}
    for index, name in enumerate(CLASSES):
        found[f"precision_{name}"] = float(precision[index])
        found[f"recall_{name}"] = float(recall[index])
        found[f"f_score_{name}"] = float(f_score[index])
    return found


def tree_lines(model: Any, features: pd.DataFrame) -> list[str]:
    """Write a tree as indented questions, ending a branch once its answer is settled."""
    nodes = model[-1].tree_

    def predictions_below(node: int) -> set[bool]:
        if nodes.children_left[node] < 0:
            return {bool(nodes.value[node, 0, 1] >= 0.5)}
        left = predictions_below(nodes.children_left[node])
        return left | predictions_below(nodes.children_right[node])

    def branch_labels(node: int) -> tuple[str, str]:
        name = model.feature_names_in_[nodes.feature[node]]
        # A count of earlier alerts may happen to be only 0 or 1.
        if features[name].isin([0, 1]).all() and not name.startswith("earlier"):
            return f"{name}? no", f"{name}? yes"
        return f"{name} ≤ {nodes.threshold[node]:.3g}", f"{name} > {nodes.threshold[node]:.3g}"

    def lines(node: int, label: str, depth: int) -> list[str]:
        line = "    " * depth + label
        predictions = predictions_below(node)
        if len(predictions) == 1:
            seen = f"{nodes.value[node, 0, 1]:.0%} of {nodes.n_node_samples[node]:,} answered"
            return [f"{line}: predict {CLASSES[predictions.pop()]} ({seen})"]
        left_label, right_label = branch_labels(node)
        left = lines(nodes.children_left[node], left_label, depth + 1)
        right = lines(nodes.children_right[node], right_label, depth + 1)
        return [line, *left, *right]

    return lines(0, "All alerts", 0)


def _first_two_thirds(alerts: pd.DataFrame, among: Bools) -> Bools:
    """Split by time, keeping the alerts of one incident together."""
    if not among.any():
        return among
    began = alerts["alert_time"]
    if "incident" in alerts:
        incident_began = began.groupby(alerts["incident"]).transform("min")
        began = incident_began.where(alerts["incident"] >= 0, began)
    ordered = np.sort(began[among].to_numpy())
    return np.asarray(among & (began.to_numpy() < ordered[2 * len(ordered) // 3]))


def _check_enough(answered: Bools, parts: list[Bools], label: str) -> None:
    fewest = min(np.bincount(answered[part], minlength=2).min() for part in parts)
    if len(answered) < _FEWEST_ALERTS or fewest < _FEWEST_OF_A_CLASS:
        raise InputError(
            f"{label}: Too little data to train: {len(answered):,} alerts, of which "
            f"{answered.sum():,} were answered. Training needs {_FEWEST_ALERTS} alerts, with "
            f"{_FEWEST_OF_A_CLASS} answered and {_FEWEST_OF_A_CLASS} ignored early, midway and "
            "late in the log. Export a longer period."
        )
