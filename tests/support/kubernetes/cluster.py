"""etcd, the API server and the controllers that make pods, on loopback."""

import json
import secrets
import subprocess
import uuid
from contextlib import ExitStack

from tests.support.chart import CHART, RefusedError, program
from tests.support.kafka.broker import free_port
from tests.support.kafka.certificates import Authority
from tests.support.kafka.waiting import until
from tests.support.kubernetes.definitions import write_definitions

CONTROLLERS = [
    "deployment",
    "disruption",
    "garbagecollector",
    "pvc-protection",
    "replicaset",
    "serviceaccount",
]


class Cluster:
    def __init__(self, helm, directory):
        self._directory = directory
        names = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl")
        self._programs = {name: program(name) for name in names} | {"helm": helm}
        # Nothing is inherited, so that no test can reach another cluster.
        self.environment = {"HOME": str(directory), "KUBECONFIG": str(directory / "kubeconfig")}
        self._processes = {}

    def __enter__(self):
        with ExitStack() as self._stack:
            self._start_api_server()
            write_definitions(definitions := self._directory / "definitions")
            until(self._is_ready, "the API server")
            self.run("kubectl", "create", "--filename", definitions)
            self.run("kubectl", "wait", "crd", "--all", "--for=condition=Established")
            self._start(
                "kube-controller-manager",
                kubeconfig=self.environment["KUBECONFIG"],
                controllers=",".join(CONTROLLERS),
                leader_elect="false",
                secure_port=0,
            )
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def run(self, name, *arguments):
        command = [self._programs[name], *map(str, arguments)]
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            raise RefusedError(done.stdout + done.stderr)
        return done.stdout

    def file(self, text):
        path = self._directory / uuid.uuid4().hex
        path.write_text(text)
        return path

    def _start_api_server(self):
        ports = set()
        while len(ports) < 3:
            ports.add(free_port())
        port, *etcd_ports = ports
        clients, peers = (f"http://127.0.0.1:{each}" for each in etcd_ports)
        self._start(
            "etcd",
            data_dir=self._directory / "etcd",
            listen_client_urls=clients,
            advertise_client_urls=clients,
            listen_peer_urls=peers,
            initial_advertise_peer_urls=peers,
            initial_cluster=f"default={peers}",
        )
        authority, token = Authority(), secrets.token_hex()
        certificate, key = (self.file(pem.decode()) for pem in authority.issue("kubernetes"))
        self._start(
            "kube-apiserver",
            etcd_servers=clients,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            secure_port=port,
            # The usual one refuses to publish a loopback address.
            endpoint_reconciler_type="none",
            tls_cert_file=certificate,
            tls_private_key_file=key,
            token_auth_file=self.file(f"{token},admin,admin,system:masters\n"),
            authorization_mode="RBAC",
            service_account_issuer="https://kubernetes.default.svc",
            service_account_key_file=certificate,
            service_account_signing_key_file=key,
            service_cluster_ip_range="10.0.0.0/24",
        )
        server = {
            "server": f"https://127.0.0.1:{port}",
            "certificate-authority": str(self.file(authority.pem.decode())),
        }
        config = {
            "clusters": [{"name": "test", "cluster": server}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        self.file(json.dumps(config)).rename(self.environment["KUBECONFIG"])

    def _start(self, name, **options):
        flags = [f"--{option.replace('_', '-')}={value}" for option, value in options.items()]
        with (self._directory / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                [self._programs[name], *flags], env=self.environment, stdout=log, stderr=log
            )
        self._processes[name] = self._stack.enter_context(process)
        self._stack.callback(process.kill)

    def _is_ready(self):
        for name, process in self._processes.items():
            assert process.poll() is None, (self._directory / f"{name}.log").read_text()[-2000:]
        try:
            return self.run("kubectl", "get", "--raw=/readyz")
        except RefusedError:
            return False


class Namespace:
    """A new namespace that admits only pods of the restricted Pod Security Standard."""

    def __init__(self, cluster):
        self._cluster, self.name = cluster, f"radiology-{uuid.uuid4().hex[:8]}"
        labels = {"pod-security.kubernetes.io/enforce": "restricted"}
        metadata = {"name": self.name, "labels": labels}
        manifest = json.dumps({"apiVersion": "v1", "kind": "Namespace", "metadata": metadata})
        self.kubectl("create", "--filename", cluster.file(manifest))

    def kubectl(self, *arguments):
        return self._cluster.run("kubectl", "--namespace", self.name, *arguments)

    def helm(self, *arguments):
        return self._cluster.run("helm", "--namespace", self.name, *arguments)

    def upgrade(self, *flags, name="waitbound", chart=CHART, **values):
        """Install or upgrade, and return the notes. Keywords are values."""
        values = self._cluster.file(json.dumps(values))
        return self.helm("upgrade", "--install", name, chart, *flags, "--values", values)

    def get(self, kinds):
        return json.loads(self.kubectl("get", kinds, "--output=json"))["items"]
