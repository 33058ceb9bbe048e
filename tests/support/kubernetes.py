"""A stand-in for a Kubernetes API server with Kueue, for faults that a real one cannot be made to give.

It grants what the shipped RBAC grants, pages lists and checks resourceVersion. The real one is in
control_plane.py.
"""

import json
import re
import threading
from copy import deepcopy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import jsonschema
import yaml

from walras.formats.quantity import parse_quantity

RBAC = Path(__file__).parents[2] / "docker" / "rbac"
TOKEN = "stand-in-token"
PAGE = 2

_ROUTE = re.compile(r"/(?:api/v1|apis/([^/]+)/\w+)(?:/namespaces/([^/]+))?/(\w+)(?:/([^/]+))?")


class Status(Exception):
    pass


def check_queue_schema(shared_file, queue):
    crd = yaml.load(shared_file("schemas/kueue.x-k8s.io_clusterqueues.yaml").read_text(), yaml.CSafeLoader)
    (version,) = (each for each in crd["spec"]["versions"] if each["name"] == "v1beta2")
    jsonschema.Draft4Validator(_closed(version["schema"]["openAPIV3Schema"])).validate(queue)


def _closed(schema):
    """The server would drop a field that the schema lacks, such as v1beta1's `cohort`."""
    for child in [*schema.get("properties", {}).values(), *filter(None, [schema.get("items")])]:
        _closed(child)
    if "properties" in schema:
        schema["additionalProperties"] = False
    return schema


def check_queue_rules(queue):
    """What Kueue's webhook checks, and the schema does not."""
    groups = queue["spec"].get("resourceGroups", [])
    resources = [name for group in groups for name in group["coveredResources"]]
    flavors = [flavor["name"] for group in groups for flavor in group["flavors"]]
    assert len(set(resources)) == len(resources), "a resource is in two groups"
    assert len(set(flavors)) == len(flavors), "a flavor is in two groups"
    for group in groups:
        for flavor in group["flavors"]:
            assert [each["name"] for each in flavor["resources"]] == group["coveredResources"], (
                "wrong resources"
            )
            for each in flavor["resources"]:
                assert (
                    0 <= parse_quantity(each.get("lendingLimit", 0)) <= parse_quantity(each["nominalQuota"])
                )
                assert "cohortName" in queue["spec"] or each.keys() == {"name", "nominalQuota"}, (
                    "needs a cohort"
                )


class StandIn:
    def __init__(self, role, directory):
        documents = yaml.safe_load_all((RBAC / f"{role}.yaml").read_text())
        self.rules = next(each["rules"] for each in documents if each["kind"] == "ClusterRole")
        self.objects = {}  # By plural, namespace and name.
        self.namespaces = set()
        self.has_kueue = role == "kueue"
        self.writes = []  # The namespace or name of each object written.
        self.before_write = lambda name: None  # May raise Status.
        self.lock = threading.RLock()
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.stand_in = self
        self.port = self._http.server_port
        self.kubeconfig = write_kubeconfig(directory, f"http://127.0.0.1:{self.port}")

    def __enter__(self):
        threading.Thread(target=self._http.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._http.shutdown()
        self._http.server_close()

    def put(self, plural, manifest):
        metadata = manifest["metadata"]
        key = plural, metadata.get("namespace"), metadata["name"]
        with self.lock:
            version = int(self.objects[key]["metadata"]["resourceVersion"]) if key in self.objects else 0
            metadata["resourceVersion"] = str(version + 1)
            self.objects[key] = manifest

    def answer(self, method, url, headers, body):
        if headers.get("Authorization", "").lower() != f"bearer {TOKEN}":
            raise Status(401, "Unauthorized")
        query = dict(parse_qsl(url.query))
        group, namespace, plural, name = _ROUTE.fullmatch(url.path).groups()
        if group == "kueue.x-k8s.io" and not self.has_kueue:
            raise Status(404, "the server could not find the requested resource")
        verb = {"POST": "create", "PATCH": "patch", "DELETE": "delete"}.get(method, "get" if name else "list")
        self._authorize(group, plural, verb)
        if verb == "list":
            return self._list(plural, query)
        key = plural, namespace, name or body["metadata"]["name"]
        if verb == "get":
            return self._existing(key)
        self.before_write(namespace or key[2])
        if verb == "delete":
            return self._existing(key) if query.get("dryRun") else self.objects.pop(key)
        manifest = self._changed(key, verb, headers["Content-Type"], body)
        if query.get("dryRun") != "All":
            self.put(plural, manifest)
            self.writes.append(namespace or key[2])
        return manifest

    def _authorize(self, group, plural, verb):
        if not any(
            (group or "") in rule["apiGroups"] and plural in rule["resources"] and verb in rule["verbs"]
            for rule in self.rules
        ):
            raise Status(403, f'{plural} is forbidden: User cannot {verb} resource "{plural}"')

    def _existing(self, key):
        if key not in self.objects:
            raise Status(404, f'{key[0]} "{key[2]}" not found')
        return self.objects[key]

    def _list(self, plural, query):
        name = query.get("fieldSelector", "").removeprefix("metadata.name=")
        items = [each for key, each in self.objects.items() if key[0] == plural and name in ("", key[2])]
        end = int(query.get("continue", 0)) + PAGE
        return {
            "items": items[end - PAGE : end],
            "metadata": {"continue": str(end)} if end < len(items) else {},
        }

    def _changed(self, key, verb, content_type, body):
        if content_type == "application/merge-patch+json":
            old = self._existing(key)
            if body["metadata"].get("resourceVersion") not in (None, old["metadata"]["resourceVersion"]):
                raise Status(409, "the object has been modified")
            body = _merged(old, body)
        elif verb == "create" and key in self.objects:
            raise Status(409, "already exists")
        if key[0] != "resourcequotas":
            check_queue_rules(body)
            return body
        if key[1] not in self.namespaces:
            raise Status(404, f'namespaces "{key[1]}" not found')
        return body | {"status": self.objects.get(key, {}).get("status", {}) | {"hard": body["spec"]["hard"]}}


def write_kubeconfig(directory, server, authority=None, **user):
    path = Path(directory) / "kubeconfig"
    cluster = {"server": server} | ({"certificate-authority": str(authority)} if authority else {})
    config = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": user or {"token": TOKEN}}],
    }
    path.write_text(yaml.safe_dump(config))
    return path


def _merged(old, patch):
    """RFC 7386."""
    if not isinstance(patch, dict):
        return patch
    result = deepcopy(old) if isinstance(old, dict) else {}
    for name, value in patch.items():
        result[name] = _merged(result.get(name), value)
    return {name: value for name, value in result.items() if value is not None}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        length = int(self.headers.get("Content-Length", 0))
        body = json.loads(self.rfile.read(length)) if length else None
        stand_in = self.server.stand_in
        with stand_in.lock:
            try:
                status, answer = 200, stand_in.answer(self.command, urlsplit(self.path), self.headers, body)
            except Status as refusal:
                status, answer = refusal.args[0], {"kind": "Status", "message": refusal.args[1]}
            except AssertionError as error:
                status, answer = 422, {"kind": "Status", "message": f"invalid: {error}"}
            data = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    do_POST = do_PATCH = do_DELETE = do_GET

    def log_message(self, *_):
        pass
