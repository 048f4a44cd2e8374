import os
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import httpx
import pytest

from adapter.errors import InputError
from adapter.settings import Settings
from adapter.web.server import PortInUse, listen_address, serving


def test_off_serves_nothing():
    with serving(None, Settings(listen="off")) as url:
        assert url is None


@pytest.mark.parametrize(
    "listen",
    ["", "8650", ":8650", "localhost", "::1:8650", "127.0.0.1:65536", "http://x:1", "\0:1"],
)
def test_a_malformed_address_is_refused_with_an_example(listen):
    with pytest.raises(InputError, match=r"like 127\.0\.0\.1:8650"):
        listen_address(Settings(listen=listen))


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "localhost.example"])
def test_an_address_beyond_loopback_needs_a_token(host):
    for token in (None, ""):
        with pytest.raises(InputError, match="ADAPTER_HTTP_TOKEN"):
            listen_address(Settings(listen=f"{host}:8650", http_token=token))
    assert listen_address(Settings(listen=f"{host}:8650", http_token="secret")) == (host, 8650)


def test_the_default_address_is_loopback():
    assert listen_address(Settings()) == ("127.0.0.1", 8650)


def test_a_port_in_use_is_told_apart_and_is_free_again_afterwards(library):
    handler = signal.getsignal(signal.SIGINT)
    with serving(library.database, Settings(listen="127.0.0.1:0")) as url:
        same = Settings(listen=urlsplit(url).netloc)
        idle = socket.create_connection(("127.0.0.1", urlsplit(url).port))
        assert httpx.get(f"{url}healthz").status_code == 200
        assert signal.getsignal(signal.SIGINT) is handler
        with pytest.raises(PortInUse, match="--listen"), serving(library.database, same):
            pass
    with idle, serving(library.database, same) as again:
        assert again == url


@pytest.mark.slow
def test_serve_needs_no_credentials_logs_no_token_and_stops_cleanly(library):
    env = {"ADAPTER_DATABASE_URL": library.database_url, "ADAPTER_HTTP_TOKEN": "open-sesame"}
    command = [sys.executable, "-m", "adapter", "serve", "--listen", "127.0.0.1:0"]
    with subprocess.Popen(
        command, env=os.environ | env, stderr=subprocess.PIPE, text=True
    ) as serve:
        try:
            first = serve.stderr.readline()
            url = re.search(r"status page +url=(\S+)", first)[1]
            assert httpx.get(url, auth=("", "open-sesame")).is_success
            assert httpx.get(url, params={"token": "open-sesame"}).status_code == 401
        finally:
            serve.terminate()
        assert "open-sesame" not in first + serve.stderr.read()
    assert serve.returncode == 0


def test_serve_with_listening_off_is_bad_usage_and_makes_no_database(cli, tmp_path):
    result = cli("serve", "--listen", "off")
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "nothing to serve" in result.err
