"""Independent implementations, written for plainness, and the decks that several tests share."""

import copy

import numpy as np

TABLE_1 = {"h": [4, 3, 10], "rho": [1.6, 1.8, 1.6, 2.2], "Q": 10, "V": [90, 250, 160, 350]}


def layer_matrices(frequency, h, rho, Q, V, depth=None):
    """Matsuoka's eqs. 1 to 3 with hysteretic damping: surface over incident, or over a depth."""
    velocity = np.asarray(V) * np.sqrt(1 + 1j / np.asarray(Q))
    omega = 2 * np.pi * np.asarray(frequency)
    motion, stress, top = np.ones_like(omega, complex), np.zeros_like(omega, complex), 0.0
    for thickness, density, speed in zip([*h, np.inf], rho, velocity, strict=True):
        stiffness = density * speed * omega
        if depth is None and thickness == np.inf:
            return 2 / (motion + stress / (1j * stiffness))
        angle = omega * (thickness if depth is None else np.clip(depth - top, 0, thickness)) / speed
        motion, stress = (
            np.cos(angle) * motion + np.sin(angle) / stiffness * stress,
            np.cos(angle) * stress - np.sin(angle) * stiffness * motion,
        )
        top += thickness
    return 1 / motion


def konno_ohmachi(centres, frequency, amplitude, b=40):
    weights = [np.sinc(b * np.log10(frequency / centre) / np.pi) ** 4 for centre in centres]
    return np.array([np.average(amplitude, weights=one) for one in weights])


def parzen(centres, frequency, amplitude, bandwidth):
    u = 280 / (151 * bandwidth)
    weights = [np.sinc(u * (frequency - centre) / 2) ** 4 for centre in centres]
    return np.array([np.average(amplitude, weights=one) for one in weights])


def changed(deck, **changes):
    """A copy of a deck. `solver__method="slp"` sets a nested key, and None removes one."""
    deck = copy.deepcopy(deck)
    for key, value in changes.items():
        *parents, last = key.split("__")
        inner = deck
        for parent in parents:
            inner = inner[int(parent)] if isinstance(inner, list) else inner.setdefault(parent, {})
        if value is None:
            inner.pop(last, None)
        else:
            inner[last] = value
    return deck


def spectrum_deck(start=1.1, **changes):
    """Matsuoka's table 1, without noise, from a multiple of the truth."""
    rows = zip([*TABLE_1["h"], None], TABLE_1["rho"], TABLE_1["V"], strict=True)
    deck = {
        "layers": [{"h": h, "rho": rho, "Q": 10, "V": start * v} for h, rho, v in rows],
        "truth": {"V": TABLE_1["V"]},
        "response": {"over": "incident"},
        "frequencies": {"min": 0.06, "max": 12, "count": 200},
        "observed": {"synthetic": {"noise": 0}},
        "solver": {"search": "local"},
    }
    return changed(deck, **changes)


def array_deck(**changes):
    """Tsujihara and Sawada's column and simulated records, without noise."""
    deck = {
        "layers": [
            {"h": 10, "rho": 1.7, "Q": 10.5, "V": 105},
            {"h": 10, "rho": 1.8, "Q": 10.5, "V": 210},
        ],
        "truth": {"V": [100, 200], "Q": 10},
        "response": {"over": 20},
        "frequencies": {"min": 0.1, "max": 10},
        "observed": {"synthetic": {"records": {"noise_peak": 0}, "seed": 1}},
        "unknowns": ["V", "Q"],
        "solver": {"search": "local"},
    }
    return changed(deck, **changes)


def array_motion(seed, samples=2048, step=0.01, V=(100, 200), peak=10.0):
    """Periodic upper and lower motions of that column, with random amplitudes."""
    lower = np.random.default_rng(seed).normal(size=samples)
    lower *= peak / np.abs(lower).max()
    spectrum = np.fft.rfft(lower)
    spectrum[0] = spectrum[-1] = 0
    frequency = np.fft.rfftfreq(samples, step)[1:]
    response = layer_matrices(frequency, [10], [1.7, 1.8], [10, 10], V, depth=20)
    return np.fft.irfft(spectrum * np.append(1, response)), np.fft.irfft(spectrum)


def write_record(path, samples, step=0.01, start=0.0):
    path.parent.mkdir(parents=True, exist_ok=True)
    time = start + step * np.arange(len(samples))
    np.savetxt(
        path,
        np.column_stack([time, samples]),
        "%.12g",
        header="time (s),acc (gal)",
        delimiter=",",
        comments="",
    )


def write_pair(folder, event, upper, lower, component="EW"):
    write_record(folder / "waves" / f"{event}.{component}2", upper)
    write_record(folder / "waves" / f"{event}.{component}1", lower)


def records_deck(components=("EW",), **changes):
    pairs = [{"upper": f"waves/*.{name}2", "lower": f"waves/*.{name}1"} for name in components]
    frequencies = {"min": 0.5, "max": 10, "count": 80, "spacing": "log"}
    deck = array_deck(observed={"records": pairs, "taper": 0}, frequencies=frequencies)
    return changed(deck, **changes)


def values(summary, key="value"):
    return np.array([parameter[key] for parameter in summary["parameters"]], float)


def warned(summary, *words):
    return any(all(word in warning for word in words) for warning in summary["warnings"])
