"""A real Kubernetes control plane with Kueue and its webhooks, on loopback. With no nodes, no pod runs."""

import base64
import json
import os
import secrets
import shutil
import signal
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import yaml

from tests.support.kubernetes import RBAC, write_kubeconfig
from tests.support.kueue import KUEUE
from tests.support.server import free_port, wait_for

PROGRAMS = Path(__file__).parents[1] / "cluster" / "programs"


_CONTROLLERS = "deployment,garbagecollector,job,replicaset,resourcequota,serviceaccount"
_WEBHOOKS = ("-batch-v1-job", "-kueue-x-k8s-io-")
_CONVERTED = ("clusterqueues", "cohorts", "localqueues", "multikueueclusters", "workloads")
_VERSIONS = {
    "batch/v1": ["jobs"],
    "apps/v1": ["deployments"],
    "node.k8s.io/v1": ["runtimeclasses"],
    KUEUE: ["clusterqueues", "cohorts", "localqueues", "resourceflavors", "workloads"],
}


def is_available():
    return all(map(shutil.which, ["go", "etcd", "openssl"]))


class ControlPlane:
    """Its calls are an administrator's."""

    def __init__(self, directory):
        self.directory = Path(directory)
        self.programs = Path(subprocess.check_output([PROGRAMS / "build"], text=True).strip())
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        self.certificate, self._key = self.directory / "tls.crt", self.directory / "tls.key"
        self._token = secrets.token_hex()
        self._processes = {}
        self._stack = ExitStack()

    def __enter__(self):
        with self._stack:
            self._make_certificate()
            self.kubeconfig = write_kubeconfig(self.directory, self.url, self.certificate, token=self._token)
            self.http = httpx.Client(
                base_url=self.url,
                headers={"Authorization": f"Bearer {self._token}"},
                verify=ssl.create_default_context(cafile=self.certificate),
                timeout=60,
                trust_env=False,
            )
            self._stack.callback(self.http.close)
            self._start_api_server()
            self._start_kueue()
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def get(self, plural, name, namespace=None):
        return _answer(self.http.get(f"{path_of(plural, namespace)}/{name}"))

    def items(self, plural, namespace=None):
        return _answer(self.http.get(path_of(plural, namespace)))["items"]

    def post(self, manifest, **params):
        kind, metadata = manifest["kind"].lower(), manifest["metadata"]
        plural = f"{kind}es" if kind.endswith("s") else f"{kind}s"
        path = path_of(plural, metadata.get("namespace"), manifest["apiVersion"])
        return self.http.post(path, json=manifest, params={"fieldValidation": "Strict", **params})

    def create(self, manifest):
        return _answer(self.post(manifest))

    def patch(self, plural, name, change, namespace=None):
        """`name` may end in /status."""
        headers = {"Content-Type": "application/merge-patch+json"}
        return _answer(self.http.patch(f"{path_of(plural, namespace)}/{name}", json=change, headers=headers))

    def delete_all(self, plural, namespace=None):
        _answer(self.http.delete(path_of(plural, namespace), params={"propagationPolicy": "Background"}))

    def add_namespace(self, name, **labels):
        self.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name, "labels": labels}})
        self.wait(lambda: self.items("serviceaccounts", name), "the default service account")

    def install_rbac(self, role):
        for manifest in yaml.safe_load_all((RBAC / f"{role}.yaml").read_text()):
            self.create(manifest)

    def token_of(self, account, namespace="walras"):
        path = f"{path_of('serviceaccounts', namespace)}/{account}/token"
        return _answer(self.http.post(path, json={"spec": {"expirationSeconds": 7200}}))["status"]["token"]

    @contextmanager
    def history(self, plural):
        """Fills a list with the specs that these objects pass through in the block, by namespace or name."""
        listing, states = _answer(self.http.get(path_of(plural))), []
        yield states
        state, final = _by_name(listing["items"]), _by_name(self.items(plural))
        watch = {"watch": "true", "resourceVersion": listing["metadata"]["resourceVersion"]}
        with self.http.stream("GET", path_of(plural), params=watch) as events:
            lines = events.iter_lines()
            while state != final:
                state = state | _by_name([json.loads(next(lines))["object"]])
                states.append(state)

    @contextmanager
    def stalled(self, program):
        self._processes[program].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._processes[program].send_signal(signal.SIGCONT)

    def wait(self, condition, what):
        def holds():
            for name, process in self._processes.items():
                assert process.poll() is None, (self.directory / f"{name}.log").read_text()[-4000:]
            with suppress(httpx.TransportError):
                return condition()

        return wait_for(holds, what, seconds=90)

    def _make_certificate(self):
        """One self-signed certificate serves all. Kueue keeps it, since it has the names that it expects."""
        names = "IP:127.0.0.1,DNS:kueue-ca,DNS:kueue-webhook-service.kueue-system.svc"
        request = f"req -x509 -days 365 -subj /CN=kueue-ca -addext subjectAltName={names}"
        subprocess.run(["openssl", "genrsa", "-traditional", "-out", self._key, "2048"], check=True)
        subprocess.run(["openssl", *request.split(), "-key", self._key, "-out", self.certificate], check=True)

    def _start_api_server(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self._run(
            "etcd",
            f"--data-dir={self.directory / 'etcd'}",
            f"--listen-client-urls={clients}",
            f"--advertise-client-urls={clients}",
            f"--listen-peer-urls={peers}",
            f"--initial-advertise-peer-urls={peers}",
            f"--initial-cluster=default={peers}",
        )
        (self.directory / "tokens.csv").write_text(f"{self._token},admin,admin,system:masters\n")
        self._run(
            self.programs / "kube-apiserver",
            f"--etcd-servers={clients}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",
            f"--secure-port={self.port}",
            f"--tls-cert-file={self.certificate}",
            f"--tls-private-key-file={self._key}",
            f"--token-auth-file={self.directory / 'tokens.csv'}",
            "--authorization-mode=RBAC",
            f"--service-account-issuer={self.url}",
            f"--service-account-key-file={self._key}",
            f"--service-account-signing-key-file={self._key}",
        )
        self.wait(lambda: self.http.get("/readyz").is_success, "the API server")

    def _start_kueue(self):
        port, metrics_port = free_port(), free_port()
        self.kueue_metrics_url = f"https://127.0.0.1:{metrics_port}/metrics"
        encoded = [base64.b64encode(path.read_bytes()).decode() for path in (self.certificate, self._key)]
        self._install_kueue(lambda path: {"url": f"https://127.0.0.1:{port}{path}", "caBundle": encoded[0]})
        self.create({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": "kueue-system"}})
        self.create(
            {
                "apiVersion": "v1",
                "kind": "Secret",
                "metadata": {"namespace": "kueue-system", "name": "kueue-webhook-server-cert"},
                "data": dict(zip(["ca.crt", "ca.key", "tls.crt", "tls.key"], encoded * 2, strict=True)),
            }
        )
        configuration = {
            "apiVersion": "config.kueue.x-k8s.io/v1beta2",
            "kind": "Configuration",
            "namespace": "kueue-system",
            "health": {"healthProbeBindAddress": "0"},
            "metrics": {"bindAddress": f"127.0.0.1:{metrics_port}"},
            "webhook": {"host": "127.0.0.1", "port": port, "certDir": str(self.directory)},
            "leaderElection": {"leaderElect": False},
            "clientConnection": {"qps": 500, "burst": 1000},
            "integrations": {"frameworks": ["batch/job"]},
            "resources": {"excludeResourcePrefixes": ["example.com/ignored"]},
            "featureGates": {"VisibilityOnDemand": False},
        }
        (self.directory / "kueue.yaml").write_text(yaml.safe_dump(configuration))
        self._run(self.programs / "kueue", f"--config={self.directory / 'kueue.yaml'}")
        flavor = {"apiVersion": KUEUE, "kind": "ResourceFlavor", "metadata": {"name": "probe"}}
        self.wait(lambda: self.post(flavor, dryRun="All").is_success, "Kueue's webhooks")
        self._run(
            self.programs / "kube-controller-manager",
            f"--kubeconfig={self.kubeconfig}",
            f"--controllers={_CONTROLLERS}",
            "--secure-port=0",
            "--leader-elect=false",
            "--kube-api-qps=500",
        )

    def _install_kueue(self, client_config):
        """The CRDs and webhook settings that come with Kueue's module."""
        listing = ["go", "mod", "download", "-json", "sigs.k8s.io/kueue"]
        module = json.loads(subprocess.check_output(listing, cwd=PROGRAMS))["Dir"]
        components = Path(module) / "config" / "components"
        for path in (components / "crd" / "bases").glob("*.yaml"):
            crd = yaml.load(path.read_text(), yaml.CSafeLoader)
            if crd["spec"]["names"]["plural"] in _CONVERTED:
                webhook = {"clientConfig": client_config("/convert"), "conversionReviewVersions": ["v1"]}
                crd["spec"]["conversion"] = {"strategy": "Webhook", "webhook": webhook}
            self.create(crd)
        for hooks in yaml.safe_load_all((components / "webhook" / "manifests.yaml").read_text()):
            hooks["webhooks"] = [
                hook | {"clientConfig": client_config(path)}
                for hook in hooks["webhooks"]
                if (path := hook["clientConfig"]["service"]["path"])
                and any(each in path for each in _WEBHOOKS)
            ]
            self.create(hooks)

    def _run(self, program, *flags):
        name = Path(program).name
        environment = {"PATH": os.environ["PATH"], "KUBECONFIG": str(self.kubeconfig), "GOGC": "400"}
        with (self.directory / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                [program, *flags], cwd=self.directory, env=environment, stdout=log, stderr=log
            )
        self._processes[name] = process
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)


def path_of(plural, namespace=None, version=None):
    version = version or next((each for each, plurals in _VERSIONS.items() if plural in plurals), "v1")
    root = "/api/v1" if version == "v1" else f"/apis/{version}"
    return f"{root}/namespaces/{namespace}/{plural}" if namespace else f"{root}/{plural}"


def _by_name(items):
    return {each["metadata"].get("namespace", each["metadata"]["name"]): each["spec"] for each in items}


def _answer(response):
    assert response.is_success, response.text
    return response.json()
