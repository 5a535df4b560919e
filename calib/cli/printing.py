"""A run's results for the terminal."""

from calib.cli.terminal import say, show_findings, show_sheet
from calib.core.records import OK, Record, Sheet, findings_from
from calib.reporting import sheets
from calib.reporting.summary import answers, cautions, without_repeats


def _heading(kind: str, name: str, record: Record, about: str = "") -> None:
    marks = " [synthetic data]" * bool(record.get("synthetic")) + " [NOT CONVERGED]" * (record.get("status", OK) != OK)
    say(f"== {kind} {name}{about}{marks}")


def show_results(results: Record) -> None:
    findings = findings_from(results["findings"])
    for name, record in results["reductions"].items():
        _heading("Reduction", name, record, f": {record['rows']:,} rates from {record['data']}")
        show_sheet(sheets.of_columns(record))
    for name, record in results["fits"].items():
        _heading("Fit", name, record, f": {record['model']} on {record['rows']:,} rows of {record['data']}")
        if "update" in record:
            say(
                f"The {record['update']['new_rows']:,} new rows "
                f"{'agree' if record['update']['agrees'] else 'DO NOT AGREE'} with the earlier prediction.\n"
            )
        _show([sheets.of_columns(record), *sheets.of_fit(record)[0]])
    _show([Sheet(f"== Groups of {name}", rows) for name, rows in results["groups"].items()])
    for name, record in results["validations"].items():
        _heading("Validation", name, record, f": {record['rows']:,} results of {record['data']}")
        is_read_here = record["columns"] != results["fits"].get(record["fit"], {}).get("columns")
        best = Sheet("Best model families", record["families"][:3])
        _show([sheets.of_columns(record)] * is_read_here + sheets.of_validation(record)[0] + [best])
    for name, record in results["comparisons"].items():
        _heading("Comparison", name, record)
        _show(sheets.of_comparison(record))
    for name, record in results["plans"].items():
        _heading("Plan", name, record)
        _show(sheets.of_plan(record)[0])
    for name, record in results["reliability"].items():
        _heading(
            "Reliability",
            name,
            record,
            f": {record['model']} by {record['method']}, {record['evaluations']:,} evaluations",
        )
        main, details = sheets.of_risk(record)
        _show(
            main
            + [
                sheet
                for sheet in details
                if sheet.title.startswith(("Design", "Importance", "Second", "How")) and record["method"] != "auto"
            ]
        )
    show_findings(without_repeats(findings))
    say(f"\n== {results['title']}")
    for sentence in (*cautions(results, findings), *answers(results)):
        say(sentence)


def _show(tables: list[Sheet]) -> None:
    for sheet in tables:
        if sheet.rows:
            show_sheet(sheet)
