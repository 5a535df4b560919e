"""The tables of each kind of result: the main ones, and the details. The terminal, report and exports share them."""

from collections.abc import Iterator, Sequence

from calib.core.records import Record, Sheet, figure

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
_FIT_KEYS = {
    "model",
    "status",
    "rows",
    "divergences",
    "parameters",
    "priors",
    "options",
    "sampling",
    "data",
    "synthetic",
    "columns",
    "stress_kind",
}
_CAPTIONS = {
    "design_lives": (
        "At least the share `survival` outlasts the design life, with the stated credibility. Stress is in MPa."
    ),
    "levels": "Posterior medians beside the maximum likelihood (ml) and median-rank estimates.",
    "moved": "The shift is in earlier standard deviations; narrowed_to is the new standard deviation over the old.",
    "return_levels": (
        "The size that one block (for peaks, one defect) in so many exceeds, with its 90% credible interval."
    ),
}
type Tables = tuple[list[Sheet], list[Sheet]]


def node_table(nodes: Record, title: str = "Node statistics") -> Sheet:
    def shown(key: str, value: object) -> object:
        return round(value) if key.startswith("ess") and isinstance(value, float) else value

    return Sheet(
        title,
        [{"node": name} | {head: shown(key, row[key]) for key, head in _NODE.items()} for name, row in nodes.items()],
    )


def of_columns(record: Record) -> Sheet:
    rows = [
        {
            "header in the file": entry["header"],
            "read as": entry["column"] or "(not used)",
            "working unit": entry["unit"],
            "factor": entry["factor"],
        }
        for entry in record["columns"]
    ]
    return Sheet("How the columns were read", rows)


def _pairs(title: str, record: Record, heads: tuple[str, str] = ("name", "value")) -> Sheet:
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


def _further(record: Record, keys: Sequence[str]) -> Iterator[Sheet]:
    """What a model adds of its own: each list of records is a table, and the rest are gathered in one."""
    rest = {}
    for key in keys:
        if isinstance(record[key], list):
            yield Sheet(key.replace("_", " ").capitalize(), record[key], _CAPTIONS.get(key, ""))
        else:
            rest[key] = record[key]
    yield _pairs("Further results, in working units", rest)


def _filled(*groups: Sequence[Sheet]) -> Tables:
    main, details = ([sheet for sheet in group if sheet.rows] for group in groups)
    return main, details


def of_fit(record: Record) -> Tables:
    main = [node_table(record["parameters"]), *_further(record, [key for key in record if key not in _FIT_KEYS])]
    return _filled(
        main,
        [
            of_columns(record),
            _pairs("Priors, in working units", record["priors"], ("node", "prior")),
            _pairs("Settings", record["options"] | record["sampling"]),
        ],
    )


def of_validation(record: Record) -> Tables:
    coverage = Sheet(
        "Coverage before correction",
        [{f"{level}% interval": record[f"coverage_{level}"] for level in (50, 90, 95)}],
    )
    outside = sum(not family["inside_posterior"] for family in record["families"])
    caption = (
        f"Ranked by rms, which joins bias and spread of ln(true/predicted). {outside} of "
        f"{len(record['families'])} lie outside the 95% region of the joint posterior."
    )
    return _filled(
        [node_table(record["parameters"], "Model bias"), coverage],
        [Sheet("Model families", record["families"], caption), of_columns(record)],
    )


def of_comparison(record: Record) -> list[Sheet]:
    caption = (
        "Higher elpd and lower DIC are better. A fit that is behind by less than twice the error of that gap is "
        "not clearly worse."
    )
    return [Sheet("Ranking", record["ranking"], caption)]


def of_plan(record: Record) -> Tables:
    levels = (
        "True lives exceed lower_bound with the stated confidence. error_log is a share of ln N, as in the "
        f"paper; error_life is a share of the life, and specimens_needed brings it to {record['target']:.0%}."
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
    return _filled(main, [paper, Sheet("Error after each specimen", record["steps"])])


def of_risk(record: Record) -> Tables:
    at = f"at [{record['at_unit']}]"

    def timed(point: Record) -> Record:
        return {at: point["at"]} if record["at_unit"] else {}

    curve = [
        timed(point)
        | {key: point[key] for key in ("pf", "pf_error", "pf_low", "pf_high", "beta")}
        | {
            "note": "upper bound; no failure seen"
            if point["is_upper_bound"]
            else point["status"]
            if point["pf"] is None
            else point.get("how", "")
        }
        for point in record["curve"]
    ]
    main = [
        Sheet(
            "Failure probability",
            curve,
            "pf averages over knowledge and variability. pf_low to pf_high is its 90% band over knowledge alone; "
            "pf_error is numerical, and covers the finite number of posterior draws.",
        )
    ]
    if record["life"]:
        main.append(Sheet(f"Life [{record['at_unit']}]", [record["life"]], "A dash is an infinite life."))
    main.append(
        Sheet(
            f"Life at each target [{record['at_unit']}]",
            record.get("targets", []),
            "life is where pf reaches the target, and life_lower where pf_high does. life_safe is the shorter.",
        )
    )
    main.append(
        Sheet(
            "Methods side by side",
            [
                timed(row) | {key: row[key] for key in row if key != "at" and (key != "is_upper_bound" or row[key])}
                for row in record.get("methods", [])
            ],
        )
    )
    main += _further(record, [key for key in ("events", "populations", "transition", "final_size") if key in record])
    designed = [point for point in record["curve"] if "design_point" in point]
    second = [
        timed(point)
        | {key: point[key] for key in ("beta_form", "pf_form", "pf_breitung", "pf_hohenbichler", "pf_tvedt")}
        for point in designed
        if "pf_tvedt" in point
    ]
    details = [
        _pairs("Inputs, in working units", record["inputs"]),
        _pairs(
            "Settings",
            record["options"]
            | {
                "uses": record.get("uses", {}),
                "evidence": record.get("evidence"),
                "scatter": record["scatter"],
                "bias corrected": record["bias_corrected"],
            },
        ),
        Sheet("Design points, in working units", [timed(point) | point["design_point"] for point in designed]),
        Sheet("Importance factors", [timed(point) | point["importance"] for point in designed]),
        Sheet("Second-order formulas", second),
        Sheet(
            "Cross-checks",
            [
                timed(point)
                | {
                    "pf": point.get("pf_unweighted", point["pf"]),
                    **{f"second {k}": x for k, x in point["cross_check"].items()},
                }
                for point in record["curve"]
                if "cross_check" in point
            ],
            "Both are from before any weighting by the posterior's density."
            if any("pf_unweighted" in point for point in record["curve"])
            else "",
        ),
        Sheet("Sobol indices", (record.get("sensitivity") or {}).get("indices", [])),
    ]
    return _filled(main, [*details, of_columns(record)] if "columns" in record else details)


def cell(row: Record, head: str) -> str:
    """Scores and reliabilities differ only in their later digits."""
    return figure(row.get(head), 6 if head in ("reliability", "dic", "elpd_loo", "elpd_cv") else 4)


def heads(sheet: Sheet) -> list[str]:
    return list(dict.fromkeys(key for row in sheet.rows for key in row))
