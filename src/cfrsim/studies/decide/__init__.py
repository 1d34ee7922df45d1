"""One decision: the alert rule, the sites for AEDs and the recruits, chosen together.

`spending` says what can be bought. `search` chooses among that with the searches of `optimize`,
`place` and `recruit`, through `locations` and `curves`. `alternatives` writes the choice as a
scenario's plans and options, `what_if` tries other budgets, and `findings` words it all.
"""

from cfrsim.studies.decide.decision import Decision, decide

__all__ = ["Decision", "decide"]
