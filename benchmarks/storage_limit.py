"""A reference: page through Sierra and insert the raw bytes, with no linking or merging."""

import os
import sqlite3

import httpx
import msgspec

from adapter.model import RECORD_TYPES


class Page(msgspec.Struct):
    entries: list[msgspec.Raw] = []


class Entry(msgspec.Struct):
    id: int | str


def main() -> None:
    database = sqlite3.connect("raw.db")
    database.executescript(
        """PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
        CREATE TABLE raw (type TEXT, id INTEGER, data BLOB, PRIMARY KEY (type, id))"""
    )
    sierra = httpx.Client(base_url=os.environ["SIERRA_API_URL"], trust_env=False, timeout=120)
    credentials = (os.environ["SIERRA_API_KEY"], os.environ["SIERRA_API_SECRET"])
    grant = sierra.post("token", auth=credentials, data={"grant_type": "client_credentials"})
    sierra.headers["Authorization"] = f"Bearer {grant.json()['access_token']}"
    entry = msgspec.json.Decoder(Entry).decode
    for name, kind in RECORD_TYPES.items():
        parameters = {"limit": "1000", "fields": ",".join(kind.fields())}
        while raws := msgspec.json.decode(
            sierra.get(name, params=parameters).content, type=Page
        ).entries:
            rows = [(name, int(entry(raw).id), raw) for raw in raws]
            with database:
                database.executemany("INSERT INTO raw VALUES (?, ?, ?)", rows)
            parameters["id"] = f"[{rows[-1][1] + 1},]"
    assert database.execute("SELECT count(*) FROM raw").fetchone()[0] == int(os.environ["RECORDS"])
    database.close()


if __name__ == "__main__":
    main()
