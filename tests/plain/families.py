"""Small random models whose likelihoods tend to have several minima, and their exact results."""

import json

import numpy as np

from stored import REFERENCES

from .errors import TooHard
from .exhaustive import Profile, cls_edges, profile_edges
from .likelihoods import Abcd, Channels, Workspace

CL = 0.95


def modifier(name, kind, data=None):
    return {"name": name, "type": kind, "data": data}


def workspace(counts, signal, *backgrounds, settings=()):
    """One channel with a bin for each count. A sample is its yields and a list of modifiers."""
    samples = [(signal[0], [modifier("mu", "normfactor"), *signal[1]]), *backgrounds]
    listed = [
        {"name": f"sample{i}", "data": [float(x) for x in data], "modifiers": own}
        for i, (data, own) in enumerate(samples)
    ]
    return {
        "version": "1.0.0",
        "channels": [{"name": "c", "samples": listed}],
        "observations": [{"name": "c", "data": [int(n) for n in counts]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": list(settings)}}],
    }


def abcd_card(counts, signals, closure):
    return "\n".join(
        [
            "bin A B C D",
            "observation " + " ".join(map(str, counts)),
            "bin A A B B C C D D",
            "process" + " sig bkg" * 4,
            "process" + " 0 1" * 4,
            "rate " + " ".join(f"{signal} 1" for signal in signals),
            f"closure lnN - {closure}" + " -" * 6,
            "a rateParam A bkg (@0*@1/@2) b,c,d",
            *(
                f"{name} rateParam {name.upper()} bkg {max(count, 1)}"
                for name, count in zip("bcd", counts[1:], strict=True)
            ),
            "",
        ]
    )


def _setting(rng, levels):
    """The number of parameters, the backgrounds, the signals and the counts."""
    bins, level = rng.integers(1, 5), rng.choice(levels)
    background = np.round(level * rng.uniform(0.5, 1.5, bins), 1)
    signal = np.round(np.sqrt(level) * rng.uniform(0.1, 1.5, bins), 2)
    counts = rng.poisson(background * np.exp(rng.normal(0, 0.15, bins)))
    return rng.integers(1, 7), background, signal, counts.tolist()


def _same_way(rng, size=None):
    """Two relative shifts of one sign."""
    sign = rng.choice([-1, 1], size)
    return sign * rng.uniform(0.02, 0.25, size), sign * rng.uniform(0.02, 0.25, size)


def _one_sided(rng, size=None):
    shift = rng.uniform(-0.3, 0.3, size)
    return (shift, 0 * shift) if rng.random() < 0.5 else (0 * shift, shift)


def _histosys(name, nominal, shifts):
    low, high = (np.round(nominal * (1 + shift), 2).tolist() for shift in shifts)
    return modifier(name, "histosys", {"lo_data": low, "hi_data": high})


def _normsys(name, shifts):
    low, high = (round(1 + float(shift), 3) for shift in shifts)
    return modifier(name, "normsys", {"lo": low, "hi": high})


def _shifted(rng, shifts, normsys_share, levels=(8, 30, 100)):
    size, background, signal, counts = _setting(rng, levels)
    part = np.round(background * rng.uniform(0.1, 0.9, background.size), 1)
    samples = [(part, []), (np.round(background - part, 1), [])] if normsys_share else []
    samples, on_signal = samples or [(background, [])], []
    for name in (f"x{i}" for i in range(size)):
        nominal, own = samples[rng.integers(len(samples))]
        if rng.random() >= normsys_share:
            own.append(_histosys(name, nominal, shifts(rng, nominal.size)))
            continue
        own.append(_normsys(name, shifts(rng)))
        if rng.random() < 0.3:
            on_signal.append(_normsys(name, shifts(rng)))
    return "workspace", workspace(counts, (signal, on_signal), *samples)


def _islands(rng):
    """Bins with little signal fix the size of a pull, and its sign decides the signal."""
    bins, level = rng.integers(2, 5), rng.choice([600, 5000])
    background = np.round(level * rng.uniform(0.5, 1.5, bins), 1)
    signal = np.round(np.sqrt(level) * np.append(1, rng.uniform(0, 0.2, bins - 1)), 2)
    own, means = [], background
    for i in range(rng.integers(1, 4)):
        down = rng.uniform(-0.25, 0.25, bins) / (1 + i)
        up = down * rng.uniform(0.7, 1.3, bins)
        down[0], up[0] = rng.uniform(-0.3, 0.05, 2) / (1 + i)
        own.append(_histosys(f"x{i}", background, (down, up)))
        means = means + background * (up if up[0] > down[0] else down) * rng.uniform(0.5, 1.5)
    return "workspace", workspace(rng.poisson(means), (signal, []), (background, own))


def _empty_bins(rng):
    size, background, signal, counts = _setting(rng, (1, 3, 6))
    counts = np.where(rng.random(signal.size) < 0.4, 0, counts)
    counts[0] = 0
    own = []
    for i in range(min(size, 4)):
        up = rng.uniform(-0.95, 0.95, signal.size)
        down = -up if rng.random() < 0.5 else rng.uniform(-0.95, 0.95, signal.size)
        own.append(_histosys(f"x{i}", background, (down, up)))
    return "workspace", workspace(counts, (signal, []), (background, own))


def _lnn(rng):
    size, background, signal, counts = _setting(rng, (8, 30, 100, 1000))

    def product(value, share, least):
        used = [i for i in range(size) if i < least or rng.random() < share]
        factors = ["lnN:{:.2f}/{:.2f}".format(*np.add(1, _same_way(rng))) for _ in used]
        return " * ".join([str(value), *(f"{x}@x{i}" for x, i in zip(factors, used, strict=True))])

    pairs = zip(background, signal, strict=True)
    return "channels", ([(product(b, 0.7, 1), product(s, 0.15, 0)) for b, s in pairs], counts)


def _kinks(rng):
    size, background, signal, counts = _setting(rng, (8, 30, 100, 1000))

    def asymmetric(value, widest):
        plus, minus = value * rng.uniform(0.02, widest, 2)
        return f"({value:.2f}+{plus:.4f}-{minus:.4f}@x{rng.integers(min(size, 4))})"

    channels = []
    for b, s in zip(background, signal, strict=True):
        parts = b * rng.dirichlet([4] * rng.integers(1, 4))
        efficiency = asymmetric(s, 0.15) if rng.random() < 0.4 else str(s)
        channels.append((" + ".join(asymmetric(part, 0.4) for part in parts), efficiency))
    return "channels", (channels, counts)


def _abcd(rng, leak):
    b, c, d = np.exp(rng.uniform(1, 4, 3))
    counts = rng.poisson([min(b * c / d, 200) * rng.uniform(0.6, 1.6), b, c, d])
    signals = [3.0, *np.round(3 * rng.uniform(*leak, 3), 2).tolist()]
    return "abcd", (counts.tolist(), signals, float(rng.choice([1.05, 1.2, 2.0])))


FAMILIES = {
    "histosys": lambda rng: _shifted(rng, _same_way, 0),
    "high-counts": lambda rng: _shifted(rng, _same_way, 0.2, (600, 5000)),
    "normsys": lambda rng: _shifted(rng, _same_way, 1, (8, 30, 100, 1000)),
    "lnN": _lnn,
    "one-sided": lambda rng: _shifted(rng, _one_sided, 0.4, (8, 30, 100, 1000)),
    "abcd-weak": lambda rng: _abcd(rng, (0.01, 0.3)),
    "abcd-strong": lambda rng: _abcd(rng, (0.3, 4)),
    "kinks": _kinks,
    "islands": _islands,
    "empty-bins": _empty_bins,
}


def case(family, seed):
    """The kind of model, and what states it."""
    return FAMILIES[family](np.random.default_rng([seed, *family.encode()]))


def file_of(kind, content):
    """The name and the text of a file that holds the model."""
    if kind == "workspace":
        return "model.json", json.dumps(content)
    if kind == "abcd":
        return "model.txt", abcd_card(*content)
    rows = (f"c{i},{n},{b},{e}\n" for i, ((b, e), n) in enumerate(zip(*content, strict=True)))
    return "model.csv", "channel,n,b,eff\n" + "".join(rows)


def likelihood_of(kind, content):
    if kind == "workspace":
        return Workspace(content)
    return (Abcd if kind == "abcd" else Channels)(*content)


@REFERENCES.remember(TooHard)
def searched(family, seed, method, effort):
    """The least deviance, and the ends of the ranges of signals that the method accepts."""
    profile = Profile(likelihood_of(*case(family, seed)), effort)
    edges = (profile_edges if method == "profile" else cls_edges)(profile, CL)
    return profile.least, edges
