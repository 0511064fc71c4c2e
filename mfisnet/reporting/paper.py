"""What Melia et al. report (arXiv 2405.13214): errors as (mean, standard deviation), and times."""

from __future__ import annotations

Figure = tuple[float, float]

_CLEAN: dict[str, dict[int, Figure]] = {
    "fynet": {1: (0.159, 0.033)},
    "butterfly": {3: (0.156, 0.037)},
    "fused": {2: (0.158, 0.030), 3: (0.121, 0.024), 4: (0.103, 0.020), 5: (0.115, 0.022)},
    "parallel": {2: (0.144, 0.029), 3: (0.107, 0.021), 4: (0.106, 0.021), 5: (0.109, 0.021)},
    "refinement": {2: (0.152, 0.032), 3: (0.094, 0.018), 4: (0.082, 0.019), 5: (0.087, 0.018)},
    "no_progressive": {2: (0.152, 0.030), 3: (0.094, 0.019), 4: (0.091, 0.020), 5: (0.082, 0.018)},
    "no_homotopy": {2: (0.152, 0.030), 3: (0.097, 0.018), 4: (0.086, 0.018), 5: (0.087, 0.016)},
}
_NOISY: dict[str, dict[int, Figure]] = {
    "fynet": {1: (0.163, 0.031)},
    "butterfly": {3: (0.156, 0.037)},
    "fused": {2: (0.164, 0.035), 3: (0.125, 0.025), 4: (0.102, 0.021), 5: (0.112, 0.022)},
    "parallel": {2: (0.148, 0.029), 3: (0.110, 0.023), 4: (0.108, 0.019), 5: (0.103, 0.020)},
    "refinement": {2: (0.151, 0.031), 3: (0.097, 0.019), 4: (0.086, 0.019), 5: (0.090, 0.017)},
}
_STOPPED_EARLY: dict[str, dict[int, Figure]] = {
    "no_progressive": {3: (0.096, 0.020), 5: (0.095, 0.019)},
    "no_homotopy": {3: (0.105, 0.020), 5: (0.091, 0.017)},
    "refinement": {3: (0.094, 0.019), 5: (0.087, 0.017)},
    "warm_start": {3: (0.098, 0.019), 5: (0.105, 0.020)},
}
_EPOCHS = {
    "no_progressive": {3: 90, 5: 45},
    "no_homotopy": {3: 55, 5: 50},
    "refinement": {3: 215, 5: 260},
    "warm_start": {3: 195, 5: 210},
}
_SECONDS = {
    "fynet": {1: (870.3, 27.3)},
    "butterfly": {3: (6453.6, 29.9)},
    "fused": {3: (326.2, 27.8), 5: (306.3, 27.6)},
    "parallel": {3: (256.1, 27.8), 5: (182.2, 27.8)},
    "refinement": {3: (2033.0, 28.2), 5: (2095.5, 28.8)},
}
"""To train, and to predict the 1000 test samples, with an A40 GPU."""
_SECONDS_UNTIL_STOPPED = {
    "no_progressive": {3: 1200.6, 5: 811.6},
    "no_homotopy": {3: 920.3, 5: 997.8},
    "refinement": {3: 1226.4, 5: 1417.5},
    "warm_start": {3: 802.8, 5: 1041.9},
}


def _row(method: str, schedule: str) -> str:
    if method != "refinement" or schedule in ("", "blockwise"):
        return method
    return "no_progressive" if schedule == "single_stage" else schedule


def error(method: str, schedule: str, early: bool, count: int, noise: float) -> Figure | None:
    """The paper's figure for the same row, if it has one."""
    tables = {(False, 0.0): _CLEAN, (False, 0.1): _NOISY, (True, 0.0): _STOPPED_EARLY}
    return tables.get((early, noise), {}).get(_row(method, schedule), {}).get(count)


def seconds(
    method: str, schedule: str, count: int, early: bool
) -> tuple[float | None, float | None]:
    """The paper's time to train, and to predict one sample, where it gives them."""
    if early:
        return _SECONDS_UNTIL_STOPPED.get(_row(method, schedule), {}).get(count), None
    times = _SECONDS.get(_row(method, schedule), {}).get(count)
    return (times[0], times[1] / 1000) if times else (None, None)


def epochs_until_stopped(method: str, schedule: str, count: int) -> int | None:
    return _EPOCHS.get(_row(method, schedule), {}).get(count)
