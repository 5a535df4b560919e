"""For a reader of posterior predictions. Run it from the project's folder; the rates are synthetic."""

import pandas as pd

import calib

train, held = calib.split("data/synthetic_sheet_rates.csv", by="specimen", fraction=0.4)
checked = calib.validate(calib.fit("walker", train), held)
print(f"{checked.results['coverage_90']:.0%} of the held-out rates lie inside the 90% interval.")

service = pd.DataFrame({"dK [MPa*sqrt(m)]": [5, 10, 50], "R": 0.2})
print(checked.predict(service)[["q5", "median", "q95", "unit", "extrapolated"]])
