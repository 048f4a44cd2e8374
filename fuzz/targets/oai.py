"""Any OAI-PMH request gets well-formed XML, with an error or the answer to its verb."""

from urllib.parse import parse_qsl
from xml.etree import ElementTree

from adapter.ids import RecordId
from adapter.outlets.oai import listing
from adapter.outlets.oai.formats import FORMATS
from adapter.outlets.oai.provider import Provider
from adapter.settings import Settings
from adapter.store.opening import open_database
from fuzz import COPY_URL
from fuzz.seeds import Seeds, demo_bibs

listing.PAGE_SIZE = 2  # or nearly all the time would go on writing the same records
_SETTINGS = Settings(oai_admin_email="systems@library.example.edu")
_PROVIDER = Provider(open_database(COPY_URL, create=False), _SETTINGS)


def seeds() -> Seeds:
    key = RecordId("bibs", int(demo_bibs()[0].sierra_id)).strong_key
    identifier = f"identifier=oai:{_SETTINGS.oai_domain}:{key}"
    queries = ["Identify", "ListSets", f"ListMetadataFormats&{identifier}"]
    for prefix in FORMATS:
        queries += [
            f"GetRecord&metadataPrefix={prefix}&{identifier}",
            f"ListRecords&metadataPrefix={prefix}&from=2020-01-01&until=2999-01-01",
            f"ListRecords&resumptionToken={prefix}.100.1000001.",
            f"ListIdentifiers&metadataPrefix={prefix}&from=2020-01-01T09:00:00Z",
            f"ListIdentifiers&metadataPrefix={prefix}&set=a:b",
            f"ListIdentifiers&resumptionToken={prefix}.100.1000001.1900000000",
        ]
    return ((0, f"verb={query}".encode()) for query in queries)


def check(options: int, data: bytes) -> None:
    pairs = parse_qsl(data.decode("latin-1"), keep_blank_values=True)
    _, request, body = ElementTree.fromstring(_PROVIDER.answer(pairs, "http://localhost/oai"))
    if body.get("code") in ("badVerb", "badArgument"):
        assert not request.attrib  # as the protocol demands
    else:
        assert request.get("verb") == dict(pairs)["verb"]
        assert body.tag.rpartition("}")[2] in ("error", request.get("verb"))
