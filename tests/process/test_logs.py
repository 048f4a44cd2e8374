import logging

import pytest
import structlog

from adapter.process.logs import TROUBLE, configure_logs


@pytest.mark.parametrize(
    ("only", "written"),
    [
        (None, {"polled", "finished", "retrying", "theirs"}),
        (("finished", *TROUBLE), {"finished", "retrying", "theirs"}),
        ((), set()),
    ],
)
def test_only_the_events_and_levels_that_are_named_are_written(capsys, monkeypatch, only, written):
    monkeypatch.setattr(logging.root, "handlers", [])
    before = structlog.get_config()
    configure_logs("text", only=only)
    log = structlog.get_logger("adapter")
    log.info("polled"), log.info("finished"), log.warning("retrying")
    logging.getLogger("library").warning("theirs")
    structlog.configure(**before)
    assert {line.split()[-1] for line in capsys.readouterr().err.splitlines()} == written
