"""The JSON Schema of results.json, from calib's typed records. `make schema` runs this to write it."""

import json
from pathlib import Path

from pydantic import TypeAdapter

from calib.core.results import Results

FILE = Path(__file__).parent.parent / "calib" / "results.schema.json"
OPEN = ("FitRecord", "RiskRecord", "FamilyRecord")
"""Records to which a model adds keys of its own."""


def schema():
    made = TypeAdapter(Results).json_schema()
    for name, record in {**made["$defs"], "Results": made}.items():
        if "properties" in record:
            record["additionalProperties"] = name in OPEN
            for entry in record["properties"].values():
                entry.pop("title", None)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **made}


if __name__ == "__main__":
    FILE.write_text(json.dumps(schema(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
