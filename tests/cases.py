"""Seeded random experiments, weighted towards where a fast algorithm could go wrong."""

from typing import NamedTuple

import numpy as np

FIVE_SIGMA = 0.9999994266968562
METHODS = {
    "fc": 6,
    "rw": 4,
    "hill": 4,
    "neyman": 0.5,
    "neyman-upper": 0.5,
    "neyman-conditioned": 0.5,
    "neyman-upper-conditioned": 0.5,
    "profile": 2,
    "bayes": 1,
    "bayes-upper": 0.5,
}
LEVELS = {0.5: 1, 0.6827: 2, 0.9: 6, 0.95: 2, 0.99: 2, 0.9999: 1, FIVE_SIGMA: 1}


class Case(NamedTuple):
    observed: int
    quantities: tuple
    method: str
    cl: float


def _pick(rng, weights):
    p = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(p), p=p / p.sum())]


def _uncertain(rng, value, widest):
    # Widths near 0.66 (log-normal) and 1 (gamma) straddle the switch to the irregular search.
    relative = min(_pick(rng, {0.02: 1, 0.1: 2, 0.25: 3, 0.4: 2, 0.66: 1, 1.0: 1}), widest)
    width = value * relative * rng.uniform(0.8, 1.2)
    shape = rng.choice(
        ["gaussian", "gaussian", "flat", "skew", "lognormal", "lognormal-peak", "gamma"]
    )
    if shape == "skew":
        return f"flat:{value:.6g}+{width:.4g}-{width * rng.uniform():.4g}"
    return f"{shape}:{value:.6g}+-{width:.4g}"


def draw(seed):
    rng = np.random.default_rng(seed)
    method, cl = _pick(rng, METHODS), _pick(rng, LEVELS)
    # Counts near 32 and 64 straddle blocks; above 100 the known-background sums change method.
    size = _pick(rng, {0: 1, 0.5: 2, 3: 4, 12: 4, 32: 2, 64: 1, 250: 1})
    level = float(f"{size * rng.uniform(0.5, 1.5):.{rng.choice([1, 4])}g}")
    mean = _pick(rng, {0: 1, 0.3 * level: 2, level + 0.1: 3, level + 3 * (level + 1) ** 0.5: 3})
    observed = int(rng.poisson(mean))
    scale = _pick(rng, {1: 6, 0.37: 2, 1e-12: 0.5, 1e12: 0.5})
    widest = 1.0 if cl < 0.999 and size < 100 else 0.25

    kinds = _pick(rng, {"": 3, "e": 5, "b": 3, "eb": 3, "u": 0.5, "bu": 0.5, "eur": 1, "ebur": 0.4})
    if level == 0 or (size > 40 and "r" in kinds):
        kinds = kinds[:1].replace("b", "").replace("u", "")
    background = level
    if "b" in kinds:
        tau = rng.choice([0.5, 2, 10])
        sideband = f"sideband:{round(level * tau)}/{tau}"
        background = sideband if rng.uniform() < 0.2 else _uncertain(rng, level, widest)
    widest = min(widest, 0.4) if "r" in kinds else widest
    efficiency = _uncertain(rng, scale, widest) if "e" in kinds else scale
    factor = _uncertain(rng, 1, min(widest, 0.4)) if "u" in kinds else 1
    rho = _pick(rng, {-1: 1, -0.8: 1, -0.3: 1, 0.5: 2, 0.95: 1, 1: 1}) if "r" in kinds else 0
    return Case(observed, (background, efficiency, factor, rho), method, cl)


def _factor(rng, background):
    width = rng.choice([0.05, 0.15, 0.3]) * rng.uniform(0.8, 1.2)
    forms = [
        f"lnN:{1 + width:.3f}",
        f"lnN:{1 / (1 + width):.3f}",
        f"lnN:{1 - width / 2:.3f}/{1 + width:.3f}",
        f"1+-{width / (1 if background else 2):.3f}",
        f"1+{width:.3f}-{width / 3:.3f}",
        f"lognormal:1+-{width:.3f}",
        f"flat:1+-{width:.3f}",
        f"gamma:1+-{width:.3f}",
        f"sideband:{rng.integers(0, 9)}/4" if background else f"binomial:{rng.integers(12, 21)}/20",
    ]
    return forms, rng.integers(len(forms))


def draw_yields(rng, layouts):
    """A background and an efficiency. In a layout, a dot is a factor and a letter a shared one."""
    texts = []
    for background, layout in zip((True, False), rng.choice(layouts).split("/"), strict=True):
        terms = []
        for term in layout.split("+"):
            factors = [f"{rng.choice([0.3, 1, 3]) * rng.uniform(0.5, 1.5):.3f}"]
            for mark in term:
                forms, pick = _factor(rng, background)
                factors.append(forms[pick] if mark == "." else f"{forms[pick % 6]}@{mark}")
            terms.append(f"({' * '.join(factors)})")
        texts.append(" + ".join(terms))
    return tuple(texts)


def draw_compound(seed):
    rng = np.random.default_rng(seed)
    layouts = [
        "./.",
        ".+./",
        ".+.+/.",
        "../.",
        "./..",
        "/.+.",
        "./.+",
        "a/a",
        "a./a",
        "a+./a",
        "a+a./",
        "aa/.",
    ]
    method, cl = _pick(rng, METHODS), _pick(rng, {0.6827: 1, 0.9: 4, 0.95: 2, 0.99: 1})
    return Case(int(rng.choice([0, 1, 2, 4, 7, 12])), draw_yields(rng, layouts), method, cl)
