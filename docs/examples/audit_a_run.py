"""For an auditor: python audit_a_run.py RUN. It repeats the run from its own folder, and exits with 1 on a fail."""

import sys

import calib

findings = calib.load(sys.argv[1]).audit(rerun=True)
for finding in findings:
    print(f"{finding.level:4} {finding.code} ({finding.subject}): {finding.message}")
sys.exit(any(finding.level == "fail" for finding in findings))
