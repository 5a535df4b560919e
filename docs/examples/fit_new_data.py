"""For a script that fits new test data. Run it from the project's folder; the rates are synthetic."""

import calib

earlier_tests, new_tests = calib.split("data/synthetic_sheet_rates.csv", by="specimen", groups=["S05", "S10", "S15"])
calib.fit("walker", earlier_tests).save("reports/growth.nc")

updated = calib.update(calib.load("reports/growth.nc"), new_tests)
if updated.status != "ok":
    raise SystemExit("The fit did not converge.")
print(next(finding.message for finding in updated.findings if finding.code == "agreement"))
print(updated.summary())
