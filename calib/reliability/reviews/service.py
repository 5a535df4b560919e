"""What is said and drawn of service loads, whatever they are applied to."""

from collections.abc import Iterator

import numpy as np

from calib.calibration.charts import axis
from calib.core.records import Array, Chart, Figures, Finding, Series, Values
from calib.reliability.failure import as_flat
from calib.reliability.failures.service import Service

_BARS = 30


def service_findings(service: Service) -> Iterator[Finding]:
    if service.loads:
        yield from service.loads.findings


def service_estimates(service: Service, v: Values) -> Figures:
    """For the median part, in working units."""
    high, low = service.greatest(as_flat(v))
    found: Figures = {"greatest": np.median(high), "least": np.median(low), "unit": service.wanted.unit}
    return {"loads": found | ({"cycles_in_pass": service.spectrum.cycles} if service.loads else {})}


def order_matters(ratios: Array, remedy: str) -> Iterator[Finding]:
    """`ratios` are of each life to what it would be with the cycles evenly mixed."""
    ratios = np.clip(np.nan_to_num(ratios, nan=1.0), 1e-6, 1e6)
    ratio = float(max(np.quantile(ratios, [0.05, 0.95]), key=lambda x: abs(np.log(x))))
    if abs(ratio - 1) > 0.05:
        message = (
            f"Lives are so few passes that the order of the loads matters. It makes some {ratio:.3g} times as long as "
            "they would be with the same cycles evenly mixed."
        )
        yield Finding("sequence", "warn", message, remedy, ratio)


def service_charts(service: Service, v: Values, ranges: Array, damage: Array) -> Iterator[Chart]:
    """Each class of the spectrum has its range in `ranges`, and its share of the `damage`."""
    scale, measure, unit = float(np.median(service.scale(v))), service.wanted.measure.capitalize(), service.wanted.unit
    if unit == "MN":
        scale, unit = 1e3 * scale, "kN"
    of_median = "For the median scale." if np.ptp(service.scale(v)) else ""
    if loads := service.loads:
        along, trace = loads.trace
        series = Series("faint" if loads.is_history and len(along) > 300 else "line", along, scale * trace)
        labels = "Point" if loads.is_history else "Cycles", axis(measure, unit)
        caption = f"One pass, of {service.spectrum.cycles:,.6g} cycles. {of_median}".strip()
        yield Chart("Load history" if loads.is_history else "Blocks", *labels, [series], caption=caption)
    range_axis = axis(f"{measure} range", unit)
    sizes, counts = scale * (service.spectrum.high - service.spectrum.low), service.spectrum.count
    label = "Cycles in a pass with at least this range" if loads else "Share of cycles with at least this range"
    yield Chart("Exceedance curve", label, range_axis, [_exceedance(sizes, counts)], "x", of_median)
    if damage.sum() > 0:
        yield _damage_chart(scale * ranges, damage / damage.sum(), sizes, counts, range_axis)


def _exceedance(sizes: Array, counts: Array) -> Series:
    order = np.argsort(-sizes, kind="stable")
    sizes, exceeded = sizes[order], np.cumsum(counts[order])
    if len(sizes) <= 300:
        return Series("line", np.repeat(np.append(exceeded[0] / 2, exceeded), 2)[1:-1], np.repeat(sizes, 2))
    levels = np.geomspace(max(exceeded[0], 1e-9 * exceeded[-1]), exceeded[-1], 300)
    return Series("line", levels, sizes[np.minimum(np.searchsorted(exceeded, levels), len(sizes) - 1)])


def _damage_chart(ranges: Array, damage: Array, sizes: Array, counts: Array, range_axis: str) -> Chart:
    order = np.argsort(ranges)
    done = np.cumsum(damage[order])
    half, top = ranges[order][np.minimum(np.searchsorted(done, [0.5, 0.9999]), len(done) - 1)]
    edges = np.linspace(0, 1.02 * top, _BARS + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    series = [
        Series("bars", middles, np.histogram(ranges, edges, weights=damage)[0], "Of the damage"),
        Series("line", middles, np.histogram(sizes, edges, weights=counts)[0] / counts.sum(), "Of the cycles", 1),
    ]
    share = counts[sizes >= half * (1 - 1e-9)].sum() / counts.sum()
    caption = (
        f"The greatest {100 * share:.2g}% of the cycles, from {half:.3g} on this axis, do half of the damage or more."
    )
    return Chart("Which cycles do the damage", range_axis, "Share", series, caption=caption.replace("1e+02", "100"))
