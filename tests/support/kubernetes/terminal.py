"""An operator's shell on the test cluster, which has no nodes and no operators.

`helm` and `kubectl` are real. While a command waits, this stands in for the kubelet and Strimzi.
A Deployment's pod is started as a process once `kubectl exec` or `kubectl logs` asks for it.
"""

import base64
import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, nullcontext, suppress
from pathlib import Path

from tests.support.chart import RefusedError, Release, program
from tests.support.pod import Pod

READY = {
    "conditions": [
        {"type": "Ready", "status": "True", "lastTransitionTime": "2000-01-01T00:00:00Z"}
    ]
}
STATUSES = {
    "Pod": READY | {"phase": "Running"},
    "PersistentVolumeClaim": {"phase": "Bound"},
    "KafkaUser": READY,
}
IN_POD = re.compile(r"kubectl -n \S+ (?:exec|logs) (?:-i )?deployment/(\S+)(?: -- (.*))?")


class Terminal(ExitStack):
    """For the release `waitbound` in the namespace `radiology`."""

    def __init__(self, cluster, directory, variables, claims):
        super().__init__()
        self._cluster, self._directory, self._claims = cluster, directory, claims
        programs = [Path(sys.executable), *(Path(program(n)) for n in ("helm", "kubectl", "jq"))]
        path = [directory / "bin", *(each.parent for each in programs), os.environ["PATH"]]
        self._variables = cluster.environment | variables | {"PATH": ":".join(map(str, path))}
        self._pods, self._running = {}, self.enter_context(ExitStack())

    def run(self, command):
        """The output of a command that must succeed."""
        if found := IN_POD.fullmatch(command):
            return self._run_in(self.pod(found[1]), found[2])
        if command.startswith("helm"):
            self._running.close()
            self._pods.clear()
        with subprocess.Popen(
            ["bash", "-e", "-o", "pipefail", "-c", command],
            cwd=self._directory,
            env=self._variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            output = None
            while output is None:
                try:
                    output, _ = process.communicate(timeout=1)
                except subprocess.TimeoutExpired:
                    self._report_ready()
        assert process.returncode == 0, f"{command}\n{output}"
        return output

    def pod(self, deployment):
        """The Deployment's pod, running with the Secrets that the cluster holds."""
        if deployment not in self._pods:
            manifest = self._cluster.run("helm", "-n", "radiology", "get", "manifest", "waitbound")
            release = Release(manifest, "bridge" if deployment.endswith("-bridge") else "serve")
            assert release.name == deployment
            secrets = {
                found["metadata"]["name"]: {
                    key: base64.b64decode(value) for key, value in found["data"].items()
                }
                for found in self._get("secrets", "--namespace=radiology")
            }
            pod = Pod(release, secrets, self._claims)
            pod.environment["WAITBOUND_HTTP_PORT"] = "0"  # the pods share this machine's address
            self._pods[deployment] = self._running.enter_context(pod)
        return self._pods[deployment]

    def _run_in(self, pod, command):
        if not command:
            return pod.log
        command, _, file = command.partition(" < ")
        command = re.sub(r"\$(\w+)", lambda found: self._variables[found[1]], command)
        with (self._directory / file).open("rb") if file else nullcontext() as stdin:
            return pod.run(*shlex.split(command), stdin=stdin)

    def _get(self, *arguments):
        return json.loads(self._cluster.run("kubectl", "get", *arguments, "-ojson"))["items"]

    def _report_ready(self):
        for found in self._get(",".join(STATUSES), "--all-namespaces"):
            kind, metadata = found["kind"], found["metadata"]
            ours = metadata["namespace"] in ("radiology", "kafka")
            if ours and not STATUSES[kind].items() <= found.get("status", {}).items():
                patch = json.dumps({"status": STATUSES[kind]})
                flags = ["--subresource=status", "--type=merge", "-n", metadata["namespace"]]
                with suppress(RefusedError):  # a rollout may have deleted the pod
                    self._cluster.run(
                        "kubectl", "patch", kind, metadata["name"], *flags, "-p", patch
                    )
