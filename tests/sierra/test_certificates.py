import ssl
import subprocess
from datetime import UTC, datetime

import pytest
import trustme

from adapter.sierra.failures import Refused


def openssl_certificate(name, options=""):
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
        f"-keyout {name}.key -out {name}.pem -subj /CN={name} {options}"
    )
    subprocess.run(command.split(), check=True, capture_output=True)


def test_an_authority_made_with_openssls_defaults_is_trusted_on_any_python(lite, monkeypatch):
    def as_in_python_3_13(create=ssl.create_default_context, **options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    openssl_certificate("campus")
    openssl_certificate(
        "sierra", "-CA campus.pem -CAkey campus.key -addext subjectAltName=IP:127.0.0.1"
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain("sierra.pem", "sierra.key")
    lite.serve(ssl_context=context).add("bibs")
    with pytest.raises(Refused, match="SIERRA_CA_FILE"):
        lite.once()
    lite.once(sierra_ca_file="campus.pem")
    assert lite.in_step()


@pytest.mark.parametrize(
    ("host", "year", "remedy"),
    [("sierra.example.edu", 2999, "host name"), ("127.0.0.1", 2020, "renewed")],
)
def test_a_certificate_that_is_wrong_in_itself_gets_its_own_remedy(lite, host, year, remedy):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(host, not_after=datetime(year, 1, 1, tzinfo=UTC)).configure_cert(context)
    authority.cert_pem.write_to_path("authority.pem")
    lite.serve(ssl_context=context)
    with pytest.raises(Refused, match=remedy) as raised:
        lite.once(sierra_ca_file="authority.pem")
    assert "SIERRA_CA_FILE" not in str(raised.value)
