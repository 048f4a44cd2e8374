"""A reference: dlt's merge load of the four types into DuckDB. It has its own environment."""

import json
import os
from collections.abc import Iterator
from typing import Any

os.environ["RUNTIME__DLTHUB_TELEMETRY"] = "false"

import dlt
import requests

URL = os.environ["SIERRA_API_URL"]


def pages(name: str, fields: str) -> Iterator[list[dict[str, Any]]]:
    sierra = requests.Session()
    sierra.trust_env = False
    credentials = (os.environ["SIERRA_API_KEY"], os.environ["SIERRA_API_SECRET"])
    grant = sierra.post(f"{URL}/token", {"grant_type": "client_credentials"}, auth=credentials)
    sierra.headers["Authorization"] = f"Bearer {grant.json()['access_token']}"
    parameters = {"limit": "1000", "fields": fields}
    while entries := sierra.get(f"{URL}/{name}", params=parameters).json().get("entries"):
        yield entries
        parameters["id"] = f"[{int(entries[-1]['id']) + 1},]"


def main() -> None:
    fields = json.loads(os.environ["FIELDS"])
    resources = [
        dlt.resource(
            pages(name, fields[name]),
            name=name,
            primary_key="id",
            write_disposition="merge",
            max_table_nesting=0,  # as we do, it leaves a record's nested fields as JSON
        )
        for name in fields
    ]
    pipeline = dlt.pipeline(
        "sierra", pipelines_dir="pipelines", destination="duckdb", dataset_name="copy"
    )
    pipeline.run(resources)
    counts = pipeline.last_trace.last_normalize_info.row_counts
    assert sum(counts[name] for name in fields) == int(os.environ["RECORDS"])


if __name__ == "__main__":
    main()
