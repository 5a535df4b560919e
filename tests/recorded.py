"""The main results of the bundled studies, in a compact form. Run this to record them again."""

import json
import tempfile
from pathlib import Path

import calib

ROOT = Path(__file__).parents[1]
FILE = ROOT / "tests" / "fixtures" / "bundled_results.json"
KEPT = (
    "status",
    "rows",
    "parameters",
    "median",
    "curve",
    "at",
    "pf",
    "pf_low",
    "pf_high",
    "life",
    "q5",
    "q95",
    "targets",
    "life_safe",
)


def compact(value, is_by_name=False):
    if isinstance(value, list):
        return [compact(item) for item in value]
    if isinstance(value, dict):
        return {key: compact(item, key == "parameters") for key, item in value.items() if is_by_name or key in KEPT}
    return float(f"{value:.6g}") if isinstance(value, float) else value


def main_results(results):
    return {part: compact(results[part], is_by_name=True) for part in ("fits", "validations", "reliability")}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        names = sorted(path.stem for path in (ROOT / "models").glob("*.toml"))
        found = {name: main_results(calib.run(name, Path(folder, name), report=False).results) for name in names}
    FILE.write_text("{\n" + ",\n".join(f'"{name}": {json.dumps(one)}' for name, one in found.items()) + "\n}\n")
