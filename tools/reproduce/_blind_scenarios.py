"""The scenarios of the blind receivers' tables, and a shorthand for their variants."""

from collections.abc import Iterable

from reproduce._blind_runs import Runs, run_variants

TRIALS = 20

#: A scenario's Eb/N0 and link.
SCENARIOS: dict[str, tuple[float, dict[str, object]]] = {
    "S4": (9.0, {"users": 12}),
    "F2": (15.0, {"users": 12, "doppler": 1e-4}),
    "F3": (15.0, {"users": 8, "doppler": 5e-4}),
    "entry": (15.0, {"users": 8, "entering": 4, "doppler": 1e-4}),
    "small": (9.0, {"users": 4, "spreading": 16, "delays": "close"}),
}

#: The papers' settings, where the defaults differ.
_PAPERS = {"power": 1, "delta": 1.0, "structure": "linear"}
_TRUE_ORDER = {"ranked": True, "order": "index"}
_WORDS: dict[str, dict[str, object]] = {
    "power 2": {"power": 2},
    "blind phase": {"phase": "blind"},
    "first-tap": {"phase": "first-tap"},
    "known": {"channel": "known"},
    "plain": {"step": "plain"},
    "shared": {"filters": "shared"},
    "swept": {"filters": "swept"},
    "adaptive": {"detector": "adaptive"},
    "measured": {"order": "measured"},
    "unordered": {"ranked": False},
    "all": {"branches": None},
}


def options(label: str) -> dict[str, object]:
    """The parameters that a label such as "ccm-rls known spa-df 2" stands for."""
    found: dict[str, object] = {}
    for words, params in _WORDS.items():
        if words in label:
            found, label = found | params, label.replace(words, "")
    for word in label.split():
        kind = "algorithm" if word.endswith(("sg", "rls", "nlms")) else "structure"
        found |= {"branches": int(word)} if word.isdigit() else {kind: word}
    return found


def measure(
    model: str,
    scenario: str,
    filters: str,
    labels: Iterable[str],
    *,
    more_db: float = 0.0,
    trials: int = TRIALS,
    yardsticks: bool = False,
) -> dict[str, Runs]:
    """Variants of a receiver, by label. `filters` is the label of what they have in common."""
    ebn0_db, link = SCENARIOS[scenario]
    common = link | _PAPERS | (_TRUE_ORDER if model == "blind-ic" else {}) | options(filters)
    variants = {label: options(label) for label in labels}
    return run_variants(model, common, variants, ebn0_db + more_db, trials, yardsticks)
