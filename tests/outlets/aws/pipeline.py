"""moto's server with faults in front of it, and a reader with the rules of Wellcome's pipeline."""

import json
import logging
import re
import threading
import uuid
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from urllib.parse import parse_qsl, urlencode

import boto3
from werkzeug import Request, Response
from werkzeug.serving import make_server

REGION = "eu-west-2"
CHILDREN = ("itemRecords", "holdingsRecords", "orderRecords")


def refusal(status, code):
    error = f"<Error><Code>{code}</Code><Message>hush</Message></Error>"
    return Response(error, status, content_type="text/xml")


def sns_refusal(status, code):
    reply = refusal(status, code)
    reply.data = b"<ErrorResponse>%s</ErrorResponse>" % reply.data
    return reply


class Faulty:
    """A hook is given the key, or the bibs. It may wait, and may return a reply of its own."""

    def __init__(self, app):
        self._app = app
        self._one_at_a_time = threading.Lock()
        self.reset()

    def reset(self):
        self.on_put = self.on_publish = self.on_look = lambda _: None
        self.fails = lambda bib: False  # whether this message fails, under HTTP 200
        self.puts, self.batches, self.signatures, self.deduplication_ids = [], [], [], []
        self.released = threading.Event()

    def hang(self, _):
        self.released.wait(60)

    def trickle(self):
        """A reply that is never silent for long, and never ends."""
        released = self.released
        return Response(b" " for _ in iter(lambda: released.wait(0.02), True))

    def __call__(self, environ, start_response):
        request = Request(environ)
        body, reply = request.get_data(), None
        form = dict(parse_qsl(body.decode())) if body.startswith(b"Action=") else {}
        if request.method == "PUT" and request.path.endswith(".json"):
            self.puts.append(key := request.path.split("/", 2)[2])
            reply = self.on_put(key)
        elif form.get("Action") == "PublishBatch":
            self.signatures.append(request.headers["Authorization"])
            reply = self._publish(environ, form)
        elif request.method == "HEAD" or form.get("Action") == "GetTopicAttributes":
            reply = self.on_look(request.method)
        return (reply or self._pass_on(environ, body))(environ, start_response)

    def _publish(self, environ, form):
        bibs = {name[:-2]: id for name, id in form.items() if name.endswith(".Id")}
        self.batches.append(list(bibs.values()))
        self.deduplication_ids += [id for name, id in form.items() if "Deduplication" in name]
        if reply := self.on_publish(list(bibs.values())):
            return reply
        failed = {entry: id for entry, id in bibs.items() if self.fails(id)}
        if len(failed) == len(bibs):
            return sns_refusal(500, "InternalError")
        kept = {name: value for name, value in form.items() if not name.startswith(tuple(bibs))}
        for number, entry in enumerate((entry for entry in bibs if entry not in failed), 1):
            its = {name[len(entry) :]: v for name, v in form.items() if name.startswith(entry)}
            kept |= {f"PublishBatchRequestEntries.member.{number}.{k}": v for k, v in its.items()}
        reply = self._pass_on(environ, urlencode(kept).encode())
        member = (
            "<member><Id>{}</Id><Code>Throttled</Code><SenderFault>false</SenderFault></member>"
        )
        listed = f"<Failed>{''.join(map(member.format, failed.values()))}</Failed>"
        text = re.sub(r"<Failed ?/>|<Failed>\s*</Failed>", "", reply.data.decode())
        reply.data = text.replace("</PublishBatchResult>", f"{listed}</PublishBatchResult>")
        return reply

    def _pass_on(self, environ, body):
        environ = environ | {"wsgi.input": BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        environ.pop("werkzeug.request", None)
        with self._one_at_a_time:
            return Response.from_app(self._app, environ, buffered=True)


@contextmanager
def moto_server():
    from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app

    logging.getLogger("werkzeug").setLevel(logging.CRITICAL)  # a killed client is no news
    faulty = Faulty(DomainDispatcherApplication(create_backend_app))
    server = make_server("127.0.0.1", 0, faulty, threaded=True)
    faulty.url = f"http://127.0.0.1:{server.port}"
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
    yield faulty
    server.shutdown()


@cache
def _client(service, url):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    return boto3.client(service, REGION, endpoint_url=url, **keys)


class Pipeline:
    """A new bucket, a topic, and a queue that is subscribed to it."""

    def __init__(self, server, suffix=""):
        self._s3, sns, self._sqs = (_client(name, server.url) for name in ("s3", "sns", "sqs"))
        self.bucket = name = f"sierra-{uuid.uuid4().hex}"
        self._s3.create_bucket(
            Bucket=name, CreateBucketConfiguration={"LocationConstraint": REGION}
        )
        topic, queue = ({"FifoTopic": "true"}, {"FifoQueue": "true"}) if suffix else ({}, {})
        self.topic = sns.create_topic(Name=name + suffix, Attributes=topic)["TopicArn"]
        self._queue = self._sqs.create_queue(QueueName=name + suffix, Attributes=queue)["QueueUrl"]
        sns.subscribe(
            TopicArn=self.topic, Protocol="sqs", Endpoint=self.topic.replace("sns", "sqs")
        )
        self.options = {"s3_bucket": self.bucket, "sns_topic_arn": self.topic}
        self.seven_digits_only = True
        self.works, self.versions = {}, {}  # what the pipeline holds, by bib
        self.dropped, self.refused = [], []  # bibs: as out of date, and for their numbers

    def keys(self):
        return [o["Key"] for o in self._s3.list_objects_v2(Bucket=self.bucket).get("Contents", ())]

    def get(self, location):
        found = self._s3.get_object(Bucket=location["bucket"], Key=location["key"])
        return json.loads(found["Body"].read())

    def read(self):
        """Takes all that is in the queue, and returns the messages."""
        messages, queue = [], {"QueueUrl": self._queue}
        while taken := self._sqs.receive_message(**queue, MaxNumberOfMessages=10).get("Messages"):
            for envelope in (json.loads(message["Body"]) for message in taken):
                assert envelope["Subject"] == "Sierra merger"
                messages.append(json.loads(envelope["Message"]))
                self._transform(messages[-1])
            done = [{"Id": m["MessageId"], "ReceiptHandle": m["ReceiptHandle"]} for m in taken]
            self._sqs.delete_message_batch(**queue, Entries=done)
        return messages

    def bib(self, id):
        return json.loads(self.works[id]["maybeBibRecord"]["data"])

    def _transform(self, message):
        id, version, location = message["id"], message["version"], message["location"]
        assert message.keys() == {"id", "location", "version"} and 0 < version < 2**31
        assert re.fullmatch(rf"{id}/{version}/[0-9a-f-]{{36}}\.json", location["key"])
        found, numbers = self.get(location), [id]
        bib = found["maybeBibRecord"]
        assert found["sierraId"] == id and (not bib or bib["id"] == id)
        children = [pair for key in CHILDREN for pair in found[key].items()]
        for filed_under, record in children:
            assert record["id"] == filed_under and id in record["bibIds"]
            numbers += [filed_under, *record["bibIds"], *record["unlinkedBibIds"]]
        for record in filter(None, [bib, *(record for _, record in children)]):
            assert record["modifiedDate"] <= found["modifiedTime"] and json.loads(record["data"])
        if self.seven_digits_only and any(len(number) != 7 for number in numbers):
            self.refused.append(id)
        elif version < self.versions.get(id, 0) or _time(found) < _time(self.works.get(id)):
            self.dropped.append(id)
        else:
            self.works[id], self.versions[id] = found, version


def _time(found):
    return found["modifiedTime"] if found and found["maybeBibRecord"] else "1970"
