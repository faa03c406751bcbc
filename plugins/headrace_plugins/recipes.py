"""The built-in algorithms, as parts and settings."""

_MODE = {
    "parents": "each",
    "control": {"name": "fixed", "scale_factor": 0.5, "crossover_rate": 0.3},
    "guide": "archive",
    "mutation": "rand-to-best/1",
    "crossover": "binomial",
    "perturbation": "none",
    "bounds": "clip",
    "selection": "mode",
    "truncation": "crowding",
    "archive": "crowding",
}

PARTS = {
    "adaptive-mode": _MODE
    | {
        "parents": "leaders",
        "control": "self-adaptive",
        "guide": "neighbour",
        "mutation": "local/1",
        "perturbation": "nudge",
        "selection": "rank",
        "truncation": "contribution",
        "archive": "population",
    },
    # Reddy and Nagesh Kumar (2007).
    "mode": _MODE,
    # Deb, Pratap, Agarwal and Meyarivan (2002).
    "nsga2": _MODE
    | {
        "parents": "tournament",
        "guide": "tournament",
        "mutation": "mate",
        "crossover": "sbx",
        "perturbation": "polynomial",
        "selection": "rank",
    },
    # Kukkonen and Lampinen (2005), with the pruning of Kukkonen and Deb (2006).
    "gde3": _MODE
    | {
        "mutation": "rand/1",
        "bounds": "reflect",
        "selection": "gde3",
        "truncation": "pruned-crowding",
        "archive": "population",
    },
}
