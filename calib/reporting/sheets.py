"""The tables of each kind of result: the main ones, and the details. The terminal, report and exports share them."""

from collections.abc import Container, Iterator, Mapping, Sequence

from calib.core.records import Figures, Row, Sheet, figure
from calib.core.results import (
    ColumnRecord,
    ComparisonRecord,
    CurvePoint,
    EndingRecord,
    FitRecord,
    PlanRecord,
    RiskRecord,
    ValidationRecord,
)

_NODE = {
    "mean": "mean",
    "sd": "sd",
    "mc_error": "MC error",
    "q2.5": "2.5%",
    "median": "median",
    "q97.5": "97.5%",
    "r_hat": "R-hat",
    "ess_bulk": "ESS bulk",
    "ess_tail": "ESS tail",
    "unit": "unit",
}
_FIT_KEYS = {*FitRecord.__required_keys__, "stress_kind", "how_read"}
_RISK_KEYS = {*RiskRecord.__annotations__, "elements"}
_OF_INSPECTION = ("pf_without", "pf_if_independent", "pf_if_persistent", "hazard", "hazard_high", "hazard_without")
_CAPTIONS = {
    "design_lives": "At least the stated share of parts outlasts the design life, with the stated credibility.",
    "levels": "Posterior medians beside the maximum likelihood and median-rank estimates. Under a fixed shape, the "
    "lower bound is the classical one at the fit's credibility.",
    "quantiles": "The value with each probability below it, and its 90% credible interval.",
    "moved": "Both the shift and the new standard deviation are against the earlier standard deviation.",
    "return_levels": (
        "The size that one block (for peaks, one defect) in so many exceeds, with its 90% credible interval."
    ),
}
FURTHER, IN_WORKING_UNITS = "Further results, in working units", "Inputs, in working units"
type Tables = tuple[list[Sheet], list[Sheet]]


def node_table(nodes: Mapping[str, Row], title: str = "Node statistics") -> Sheet:
    def shown(key: str, value: object) -> object:
        return round(value) if key.startswith("ess") and isinstance(value, float) else value

    return Sheet(
        title,
        [{"node": name} | {head: shown(key, row[key]) for key, head in _NODE.items()} for name, row in nodes.items()],
    )


def of_columns(columns: Sequence[ColumnRecord]) -> Sheet:
    rows = [
        {
            "header in the file": entry["header"],
            "read as": entry["column"] or "(not used)",
            "working unit": entry["unit"],
            "factor": entry["factor"],
        }
        for entry in columns
    ]
    return Sheet("How the columns were read", rows)


def _pairs(title: str, record: Row, heads: tuple[str, str] = ("name", "value")) -> Sheet:
    flat = {
        key: value for key, value in record.items() if value is not None and value != [] and not isinstance(value, dict)
    }
    flat |= {
        f"{key} {inner}": x for key, value in record.items() if isinstance(value, dict) for inner, x in value.items()
    }
    return Sheet(
        title,
        [
            dict(zip(heads, (key, ", ".join(map(str, value)) if isinstance(value, list) else value), strict=True))
            for key, value in flat.items()
        ],
    )


def _further(record: Row, usual: Container[str]) -> Iterator[Sheet]:
    """What a model adds of its own: each list of records is a table, and the rest are gathered in one."""
    rest = {}
    for key, value in record.items():
        if key in usual:
            continue
        if isinstance(value, list):
            yield Sheet(key.replace("_", " ").capitalize(), value, _CAPTIONS.get(key, ""))
        else:
            rest[key] = value
    yield _pairs(FURTHER, rest)


def _filled(*groups: Sequence[Sheet]) -> Tables:
    main, details = ([sheet for sheet in group if sheet.rows] for group in groups)
    return main, details


def of_fit(record: FitRecord) -> Tables:
    main = [node_table(record["parameters"]), *_further(record, _FIT_KEYS)]
    return _filled(
        main,
        [
            of_columns(record["columns"]),
            _pairs("Priors, in working units", record["priors"], ("node", "prior")),
            _pairs("Settings", {**record["options"], **record["sampling"]}),
        ],
    )


def of_validation(record: ValidationRecord) -> Tables:
    coverage = Sheet(
        "Coverage before correction",
        [
            {
                "50% interval": record["coverage_50"],
                "90% interval": record["coverage_90"],
                "95% interval": record["coverage_95"],
            }
        ],
    )
    outside = sum(not family["inside_posterior"] for family in record["families"])
    caption = (
        f"Ranked by the root mean square of ln(true/predicted). {outside} of "
        f"{len(record['families'])} lie outside the 95% region of the joint posterior."
    )
    return _filled(
        [node_table(record["parameters"], "Model bias"), coverage],
        [Sheet("Model families", record["families"], caption), of_columns(record["columns"])],
    )


def of_comparison(record: ComparisonRecord) -> list[Sheet]:
    caption = (
        "A higher score (elpd) and a lower DIC are better. A fit that is behind by less than twice the error of that "
        "gap is not clearly worse."
    )
    return [Sheet("Ranking", record["ranking"], caption)]


def of_plan(record: PlanRecord) -> Tables:
    levels = (
        "True lives exceed the lower bound with the stated confidence. The error of ln N is the paper's. The specimens "
        f"needed would bring the error of the life to {record['target']:.0%}."
    )
    narrowing = (
        f"The expected standard deviation of ln design life ({record['survival']:.10g} survival) after more "
        "specimens at each stress."
    )
    main = [
        Sheet("Error at each level", record["levels"], levels),
        Sheet("What more specimens would buy", record["narrowing"], narrowing),
    ]
    paper = Sheet(
        "The paper's terms",
        record["paper"],
        "Columns marked printed use the paper's own form of ε, which has a misprint.",
    )
    main.append(Sheet("The paper's error", record.get("paper_errors", []), "R_w = K φ is a share of ln N."))
    return _filled(main, [paper, Sheet("Error after each specimen", record["steps"])])


def of_risk(record: RiskRecord) -> Tables:
    unit = record["at_unit"]
    curve = [
        _timed(record, point, "pf", "pf_error", "pf_low", "pf_high", "beta") | {"note": _note(point)}
        for point in record["curve"]
    ]
    methods = [
        _timed(record, row, *(key for key in row if key != "at" and (key != "is_upper_bound" or row["is_upper_bound"])))
        for row in record.get("methods", [])
    ]
    about_curve = (
        "The probability averages over doubt about the parameters and variability between parts. Its band is over that "
        "doubt alone. The numerical error covers the finite number of posterior draws too."
    )
    about_targets = "The safe life is the shorter of the other two."
    main = [
        Sheet("Failure probability", curve, about_curve),
        Sheet("Each way to fail", list(_endings(record)), "The first event counts, so they add up to the whole."),
        _of_parts(record),
        *_of_inspection(record),
        Sheet(f"Life [{unit}]", [record["life"]] if record["life"] else [], "A dash is an infinite life."),
        Sheet(f"Life at each target [{unit}]", record.get("targets", []), about_targets),
        Sheet("Methods side by side", methods),
        *_further(record, _RISK_KEYS),
    ]
    return _filled(main, list(_details_of_risk(record)))


def part_rows(record: RiskRecord) -> list[dict[str, object]]:
    """Every part, with a column for each time and target."""
    unit, rows = record["at_unit"], []
    times = [f" by {figure(point['at'])} {unit}" if unit else "" for point in record["curve"]]
    for part in record.get("parts", []):
        row: dict[str, object] = {"rank": part["rank"], "part": part["part"], "line": part["line"]}
        row |= {"distance [m]": part["distance"]}
        row = {name: value for name, value in row.items() if value is not None}
        row |= {f"pf{time}": pf for time, pf in zip(times, part["pf_at"], strict=True)} | {"pf_error": part["pf_error"]}
        row |= {ending: _or_bound(one) for ending, one in part.get("endings", {}).items()}
        targets = (f"life at {target['pf']:g} [{unit}]" for target in record.get("targets", []))
        rows.append(row | dict(zip(targets, part["lives"], strict=True)))
    return rows


def _of_parts(record: RiskRecord) -> Sheet:
    count, first = len(record.get("parts", [])), record.get("parts", [])[:20]
    caption = (
        f"The first {len(first)} of {count:,}, by their risk at the last time. A probability of 0 means that no "
        "sampled part failed, and a life of 0 is past its target now."
    )
    return Sheet("Parts of most risk", part_rows({**record, "parts": first}), caption)


def _endings(record: RiskRecord) -> Iterator[dict[str, object]]:
    for point in (point for point in record["curve"] if "endings" in point):
        row = dict(_timed(record, point))
        for ending, one in point["endings"].items():
            row |= {ending: _or_bound(one), f"{ending}_error": None if one["is_upper_bound"] else one["pf_error"]}
        yield row


def _or_bound(one: EndingRecord) -> object:
    return f"<{figure(one['pf'], 2)}" if one["is_upper_bound"] else one["pf"]


def _of_inspection(record: RiskRecord) -> Iterator[Sheet]:
    unit, points = record["at_unit"], record["curve"]
    keys = [key for key in _OF_INSPECTION if any(key in point for point in points)]
    caption = "Failure probabilities under other assumptions."
    if span := record.get("hazard_per"):
        caption += f" The hazard is of failure in the {figure(span)} {unit} before, given survival until then."
    rows = [_timed(record, point) | {key: point.get(key) for key in keys} for point in points if keys]
    yield Sheet("With and without inspection", rows, caption)
    planned = [_timed(record, row, "find", "find_low", "find_high") for row in record.get("inspections", [])]
    repair = "replaced by a new one" if record.get("repair") == "renew" else "taken out of service"
    yield Sheet("Inspections to come", planned, f"The chance of a find, with its 90% band. The part is then {repair}.")
    seen = [_timed(record, row, "result", "size", "chance") for row in record.get("seen", [])]
    yield Sheet("Seen so far", seen, "Each chance allows for the results before it.")
    left = [record["remaining_life"]] if "remaining_life" in record else []
    yield Sheet(f"Remaining life [{unit}]", left, "From the last result, with no further inspection.")
    caption = "By how much each is expected to narrow the band of the last probability, on a logarithmic scale."
    yield Sheet("What to test next", record.get("next_tests", []), caption)


def _details_of_risk(record: RiskRecord) -> Iterator[Sheet]:
    choices = {
        "uses": record.get("uses", {}),
        "evidence": record.get("evidence"),
        "misses": record.get("misses"),
        "scatter": record["scatter"],
        "bias corrected": record["bias_corrected"],
    }
    yield _pairs(IN_WORKING_UNITS, record["inputs"])
    yield _pairs("Settings", {**record["options"], **choices})
    yield Sheet("Scatter that is left out", record.get("scatter_left_out", []))
    designed = [point for point in record["curve"] if "design_point" in point]
    yield Sheet(
        "Design points, in working units", [_timed(record, point) | point["design_point"] for point in designed]
    )
    yield Sheet("Importance factors", [_timed(record, point) | point["importance"] for point in designed])
    formulas = ("beta_form", "pf_form", "pf_breitung", "pf_hohenbichler", "pf_tvedt")
    yield Sheet(
        "Second-order formulas", [_timed(record, point, *formulas) for point in designed if "pf_tvedt" in point]
    )
    checked = [
        _timed(record, point)
        | {"pf": point.get("pf_unweighted", point["pf"])}
        | {f"second {key}": value for key, value in point["cross_check"].items()}
        for point in record["curve"]
        if "cross_check" in point
    ]
    is_weighted = any("pf_unweighted" in point for point in record["curve"])
    yield Sheet(
        "Cross-checks", checked, "Both are from before any weighting by the posterior's density." if is_weighted else ""
    )
    yield Sheet("Sobol indices", record.get("sensitivity", {}).get("indices", []))
    yield of_columns(record.get("columns", []))


def _timed(record: RiskRecord, row: Row, *keys: str) -> Figures:
    """The row's time, if the problem has one, and its values of `keys`."""
    time = {f"at [{record['at_unit']}]": row["at"]} if record["at_unit"] else {}
    return time | {key: row[key] for key in keys}


def _note(point: CurvePoint) -> str:
    if point["is_upper_bound"]:
        return "upper bound; no failure seen"
    return point["status"] if point["pf"] is None else point.get("how", "")


def cell(row: Row, head: str) -> str:
    """Scores and reliabilities differ only in their later digits."""
    return figure(row.get(head), 6 if head in ("reliability", "dic", "elpd_loo", "elpd_cv") else 4)


def heads(sheet: Sheet) -> list[str]:
    return list(dict.fromkeys(key for row in sheet.rows for key in row))
