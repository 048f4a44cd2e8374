import os
from functools import cache

import botocore.session
import pytest

from tests.outlets.aws.pipeline import Pipeline, moto_server


@pytest.fixture(scope="session")
def moto():
    """boto3 can reach nothing else. That is never undone, since a stop leaves its calls behind."""
    with moto_server() as server, pytest.MonkeyPatch.context() as patch:
        # Each new session would read the descriptions of AWS's services again.
        patch.setattr(botocore.session, "create_loader", cache(botocore.session.create_loader))
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(
            AWS_ACCESS_KEY_ID="dummy",
            AWS_SECRET_ACCESS_KEY="hush-dummy",
            AWS_EC2_METADATA_DISABLED="true",
            AWS_ENDPOINT_URL=server.url,
            AWS_CONFIG_FILE="aws-config",  # these three in the test's own empty folder
            AWS_SHARED_CREDENTIALS_FILE="aws-credentials",
            BOTO_CONFIG="boto-config",
            AWS_MAX_ATTEMPTS="1",  # so that each fault reaches the adapter
        )
        yield server


@pytest.fixture(autouse=True)
def aws(moto, _no_settings_from_outside):
    moto.reset()
    yield Pipeline(moto)
    moto.released.set()
