"""The commands that read a run folder."""

import json
from argparse import Namespace

from calib.cli import exits
from calib.cli.terminal import say, show_findings
from calib.core.records import plain
from calib.reporting.opening import verdict
from calib.studies.run import Run


def report(given: Namespace) -> int:
    say(str(Run(given.run).report()))
    return exits.DONE


def export(given: Namespace) -> int:
    say("\n".join(map(str, Run(given.run).export(given.to, given.out))))
    return exits.DONE


def audit(given: Namespace) -> int:
    stored = Run(given.run)
    findings = stored.audit(rerun=given.rerun)
    counts = {level: sum(finding.level == level for finding in findings) for level in ("pass", "warn", "fail")}
    if given.json:
        say(json.dumps(plain({**stored.results, "findings": findings}), indent=1, allow_nan=False))
    else:
        show_findings(sorted(findings, key=lambda finding: list(counts).index(finding.level)))
        tally = ", ".join(f"{count} {level}" for level, count in counts.items())
        caution = " The data are synthetic." if stored.results.get("synthetic") else ""
        say(f"\n{tally}. {verdict(findings).text}{caution}")
    return exits.AUDIT_FAILED if counts["fail"] else exits.DONE
