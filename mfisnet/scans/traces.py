"""From real time traces to their spectra at a few frequencies.

The traces are read a block at a time, once to find the band and once to transform them. So memory
follows the frequencies that are kept, and not the length of the recording.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.fft

from data_gen import Geometry, InputError

from .formats.arrays.streams import blocks
from .formats.names import HERTZ, SECONDS, factor
from .formats.raw import SPECTRAL, TEMPORAL, RawScan
from .frequencies import check_frequencies
from .options import Reading

_EXAMINED = 256
"""Traces whose mean spectrum chooses the band. It is then known to about 6 %."""
_TAPERS = (0.01, 0.05)
"""The shares of a trace that are faded in and out. Near receivers hear the pulse early."""
_ABOVE_NOISE = 10.0
"""A frequency is usable if its power is this many times the noise's."""
_NOISIEST = 0.2
"""The noise relative to the scattered field. Above this, a fit can no longer tell its own errors
from noise, so a frequency is kept only if no other has half as much."""
_WEAKEST_LOW, _WEAKEST_HIGH = 10 ** (-20 / 10), 10 ** (-6 / 10)
"""The band's ends, in power relative to the pulse's peak. Low frequencies are cheap to fit and
keep the fit from skipping a cycle. High ones are dear, and stop at the conventional −6 dB."""
_HOP = 1.5
"""The largest ratio of neighbouring frequencies. Frequency hopping is safe up to about 2."""
_FEWEST = 4
"""Frequencies. A narrow band needs no more hops, but each adds data for the same sensors."""


def holds_traces(scan: RawScan, options: Reading) -> bool:
    timed = np.size(scan.stated.get("time", 0)) > 1 or scan.stated.keys() & set(TEMPORAL[1:])
    return scan.field.dtype.kind in "iuf" and bool(timed or options.sample_rate)


def sampling(scan: RawScan, options: Reading) -> tuple[float, float, int | None]:
    """The first sample's time and the step, in seconds, and the number of samples if stated."""
    stated, units = scan.stated, scan.units

    def seconds(name: str) -> np.ndarray:
        unit = factor("time_unit", options.time_unit or units.get(name, "s"), SECONDS)
        return np.ravel(stated[name]).real.astype(float) * unit

    if options.sample_rate is None and np.size(stated.get("time", 0)) > 1:
        times = seconds("time")
        even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
        if not np.abs(times - even).max() < step / 2:
            raise InputError(
                "time must rise in equal steps. If it is not the traces' axis, give sample_rate=."
            )
        return times[0], float(step), len(times)
    if options.sample_rate is not None:
        name, rate = "sample_rate", np.array([options.sample_rate * _hertz(options)])
    elif (name := "sample_rate") in stated:
        unit = factor("frequency_unit", options.frequency_unit or units.get(name, "Hz"), HERTZ)
        rate = np.ravel(stated[name]).real * unit
    else:
        with np.errstate(divide="ignore"):
            name, rate = "time_step", 1 / seconds("time_step")
    if rate.size != 1 or not 0 < rate[0] < np.inf:
        raise InputError(f"{name} must be one positive number.")
    return 0.0, 1 / float(rate[0]), None


def _hertz(options: Reading) -> float:
    return factor("frequency_unit", options.frequency_unit or "Hz", HERTZ)


def to_spectra(
    scan: RawScan, water: RawScan | None, axes: tuple[str, ...], options: Reading
) -> None:
    """Transform the traces of ``scan``, and those of a scan of ``water`` alone, in place."""
    if options.nu is not None or options.wavenumber is not None:
        raise InputError("Choose the frequencies of time traces in hertz: frequency= or band=.")
    if "sigma" in scan.stated:
        raise InputError("sigma is for complex fields and amplitudes. Traces show their own noise.")
    if "frequency" not in axes:
        raise InputError("axes= must say which of the traces' axes is time.")
    if scan.holds == "either":
        scan.holds = "scattered" if options.incident_word == "none" else "total"
    if scan.holds == "scattered" and scan.incident is None and water is None:
        raise InputError(
            "Scattered traces do not show the pulse. Add reference=FILE, a scan of water alone, "
            "or give the traces as they were recorded."
        )
    axis, (start, step, _) = axes.index("frequency"), sampling(scan, options)
    count = scan.field.shape[axis]
    hertz, reason = _frequencies(scan, axis, step, options)
    scan.assume(
        "traces",
        f"The traces have {count} samples at {_label(1 / step)}. {reason}"
        f"{len(hertz)} frequencies are taken: {', '.join(map(_label, hertz))}. band=, "
        "max_frequencies= or frequency= choose others.",
    )

    def transform(name: str, traces: Any, start: float, step: float) -> np.ndarray:
        own = axis - len(axes) + traces.ndim if "sample" in axes[:axis] else axis
        if traces.dtype.kind not in "iuf" or not 0 <= own < traces.ndim:
            raise InputError(f"{name} must be real traces like the data, with the same axes.")
        return spectra(traces, own, start, step, hertz)

    scan.field = transform("data", scan.field, start, step)
    if scan.incident is not None and water is None:
        scan.incident = transform("incident", scan.incident, start, step)
    if water is not None:
        own = sampling(water, options)[:2] if holds_traces(water, options) else (start, step)
        water.field, water.stated = transform("reference", water.field, *own), {}
    for kind in (*SPECTRAL, *TEMPORAL):  # a frequency beside traces is the transducer's centre
        scan.stated.pop(kind, None)
        scan.units.pop(kind, None)
    scan.stated |= {"frequency": hertz / _hertz(options), "duration": count * step}


def spectra(traces: Any, axis: int, start: float, step: float, hertz: np.ndarray) -> np.ndarray:
    """∫ trace(t) e^(+iωt) dt, with frequency in the place of time along ``axis``.

    Each trace counts from the level of its ends, which takes off a digitiser's offset.
    """
    count = traces.shape[axis]
    times = start + step * np.arange(count)
    kernel = step * _taper(count)[:, None] * np.exp(2j * np.pi * np.outer(times, hertz))
    kernel = (kernel - np.outer(_ends(count), kernel.sum(0))).view(float)
    result = np.zeros((*traces.shape[:axis], *traces.shape[axis + 1 :], len(hertz)), complex)
    for index, block in blocks(traces):
        sums = np.tensordot(block.astype(float), kernel[index[axis]], (axis, 0))
        result[index[:axis] + index[axis + 1 :]] += sums.view(complex)
    return np.moveaxis(result, -1, axis)


def _taper(count: int) -> np.ndarray:
    position = (np.arange(count) + 0.5) / count
    ramps = np.minimum(position / _TAPERS[0], (1 - position) / _TAPERS[1])
    return np.sin(np.pi / 2 * np.minimum(ramps, 1)) ** 2


def _ends(count: int) -> np.ndarray:
    """The weights of a mean over the tapered samples."""
    return (1 - _taper(count)) / np.sum(1 - _taper(count))


def _frequencies(scan: RawScan, axis: int, step: float, options: Reading) -> tuple[np.ndarray, str]:
    """Those to keep, in hertz, and a sentence on the band if it was chosen here."""
    traces = scan.field
    bins, reason = scipy.fft.rfftfreq(traces.shape[axis], step), ""
    if traces.shape[axis] < 1 / _TAPERS[1]:
        raise InputError(f"The traces have only {traces.shape[axis]} samples. Check axes=.")
    limit = f"below {_label(0.5 / step)}, half the sample rate"
    if options.frequency is not None:
        hertz = check_frequencies(options.frequency).real * _hertz(options)
        if hertz.max() >= 0.5 / step:
            raise InputError(f"frequency={options.frequency} must be {limit}.")
        return hertz, reason
    if options.band is not None:
        low, high = np.ravel(options.band)
        inside = np.flatnonzero(
            (bins >= low * (1 - 1e-9)) & (bins <= high * (1 + 1e-9)) & (bins > 0)
        )
        if not len(inside) or high >= 0.5 / step:
            raise InputError(
                f"band={options.band} must be in hertz, {limit}, and hold a multiple of "
                f"{bins[1]:g} Hz, which is what the traces' length resolves."
            )
        first, last = inside[[0, -1]]
    else:
        powers = _powers(traces, axis)
        power = np.mean(powers / powers.sum(1, keepdims=True), 0)
        noise = np.quantile(power[1:], 0.1)  # a pulse seldom fills nine tenths of the bins
        first, peak, last = _band(power, noise)
        scan.stated["noise_floor"] = step * np.sqrt(np.median(powers[:, power <= noise].mean(1)))
        reason = f"The pulse peaks at {_label(bins[peak])}. From its band above the noise, "
    hops = math.ceil(math.log(last / first) / math.log(_HOP))
    count = options.max_frequencies or max(_FEWEST, hops + 1)
    return bins[np.unique(np.geomspace(first, last, count).round().astype(int))], reason


def _powers(traces: Any, axis: int) -> np.ndarray:
    """The power spectra (trace, bin) of a sample of the traces."""
    count, pairs = traces.shape[axis], traces.shape[:axis] + traces.shape[axis + 1 :]
    number = math.prod(pairs)
    flat = np.random.default_rng(0).choice(number, min(_EXAMINED, number), replace=False)
    chosen, sample = np.array(np.unravel_index(flat, pairs)), np.zeros((len(flat), count))
    for index, block in blocks(traces):
        corner = np.array([[part.start] for part in index[:axis] + index[axis + 1 :]])
        block, local = np.moveaxis(block, axis, -1), chosen - corner
        inside = ((local >= 0) & (block.shape[:-1] > local.T).T).all(0)
        sample[inside, index[axis]] = block[tuple(local[:, inside])]
    sample = sample[np.isfinite(sample).all(1) & (np.ptp(sample, 1) > 0)]
    if not len(sample):
        raise InputError("The traces are constant or NaN, so nothing in them is measured.")
    return np.abs(scipy.fft.rfft((sample - sample @ _ends(count)[:, None]) * _taper(count))) ** 2


def _band(power: np.ndarray, noise: float) -> tuple[int, int, int]:
    """The first bin of the pulse's band, its peak, and its last bin."""
    # A line source's power falls as 1 / frequency. Undoing that also keeps a drift from the peak.
    pulse = (power - noise) * np.arange(len(power))
    peak = int(np.argmax(np.where(power > min(_ABOVE_NOISE * noise, power.max() / 2), pulse, 0)))
    if not power[peak] > 2 * noise or not peak:
        raise InputError(
            "The traces show no pulse above their noise. Check the order of the axes with axes=, "
            "or choose the frequencies with band=."
        )
    bins = np.arange(len(power))
    weakest = pulse[peak] * np.where(bins < peak, _WEAKEST_LOW, _WEAKEST_HIGH)
    usable = (pulse >= weakest) & (power >= min(_ABOVE_NOISE * noise, power[peak] / 2))
    usable[[0, -1]] = False
    first = bins[~usable & (bins < peak)].max() + 1
    return first, peak, max(first, bins[~usable & (bins >= peak)].min() - 1)


def above_noise(
    scan: RawScan, scattered: np.ndarray, noise: np.ndarray, hertz: np.ndarray
) -> np.ndarray:
    """(frequency,): where the object is heard. The pulse may be strong where it scatters little.

    ``scattered`` is (sample, frequency, source, receiver), and ``noise`` broadcasts to it.
    """
    noise = np.where(np.isnan(scattered), np.nan, noise)
    power, floor = (np.nansum(np.abs(part) ** 2, (0, 2, 3)) for part in (scattered, noise))
    ratio = power / np.maximum(floor, 1e-12 * power.max() + 1e-300)
    heard = ratio >= min(_NOISIEST**-2, ratio.max() / 4)
    if not heard.all():
        listed = ", ".join(map(_label, hertz[~heard]))
        text = f"Left out {listed}, where the scattered field is too close to the noise."
        scan.note("noisy_frequencies", text)
    return heard


def check_time_scale(scan: RawScan, nu: np.ndarray, geometry: Geometry) -> None:
    """Refuse traces whose time is evidently in another unit. ``nu`` came from them."""
    if "duration" in scan.stated and (across := nu.real.max() * geometry.side) < 0.01:
        raise InputError(
            f"The traces last {scan.stated['duration']:g} s, and the square is {across:.2g} "
            "wavelengths across, which points to a wrong unit. Time is in seconds unless "
            "time_unit=us or another says otherwise, and sample_rate is in hertz."
        )


def _label(hertz: float) -> str:
    unit = max((u for u in HERTZ if HERTZ[u] <= max(hertz * 1.005, 1)), key=HERTZ.__getitem__)
    return f"{hertz / HERTZ[unit]:.3g} {unit}"
