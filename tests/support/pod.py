"""A rendered pod, run without Kubernetes or a container engine.

Where Linux allows it, the command runs as process 1 and as the pod's user, under a read-only root
that holds only the pod's volumes, the system's libraries and this Python. Elsewhere it runs as a
plain process of a user other than root, with the volumes' paths moved into a temporary directory.
"""

import http.client
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from tests.support.environment import ROOT, unavailable
from tests.support.kafka.waiting import until

AS_ROOT = os.geteuid() == 0
PACKAGES = Path(psutil.__file__).resolve().parents[1]
"""Outside `sys.prefix` where one environment borrows another's packages."""
IMAGE = ["/usr", "/bin", "/lib", "/lib64", sys.base_prefix, sys.prefix, PACKAGES, ROOT]


class Pod:
    def __init__(self, release, secrets, claims=None):
        """`secrets` maps each Secret to its keys and their bytes; `claims`, each to a folder."""
        self._release, self._ids = release, release.pod["securityContext"]
        self._root = Path(tempfile.mkdtemp(prefix="waitbound-pod-"))
        self._log = self._root.with_suffix(".log")
        self._root.chmod(0o755)
        for path, text in release.config_files().items():
            self._write(path, text.encode())
        for path, (name, key) in release.secret_files().items():
            self._write(path, secrets[name][key])
        self._claims = {}
        for path, volume in release.mounts().items():
            if claim := volume.get("persistentVolumeClaim"):
                self._attach(path, claims[claim["claimName"]], claim.get("readOnly", False))
        self.isolated = self._can_isolate()
        self.environment = _image_environment() | release.environment()

    def __enter__(self):
        container = self._release.container
        with self._log.open("wb") as log:
            self._process = self._start([*container["command"], *container["args"]], log)
        return self

    def __exit__(self, *_):
        if self._process.poll() is None:
            # Changing user clears the signal by which the service would end with its launcher.
            for child in psutil.Process(self._process.pid).children():
                child.kill()
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._root)
        self._log.unlink()

    @property
    def main_process(self):
        started = psutil.Process(self._process.pid)
        return started.children()[0] if self.isolated else started

    @property
    def log(self):
        return self._log.read_text()

    def until(self, condition, what):
        def met():
            assert self._process.poll() is None, self.log
            return condition()

        return until(met, what)

    def passes(self, probe):
        """Ask as the kubelet does: on the pod's IP, at the port that the probe names."""
        request = self._release.container[probe]["httpGet"]
        ports = {port["name"]: port["containerPort"] for port in self._release.container["ports"]}
        connection = http.client.HTTPConnection("127.0.0.1", ports[request["port"]], timeout=60)
        try:
            connection.request("GET", request["path"])
            return connection.getresponse().status == 200
        except ConnectionError:
            return False
        finally:
            connection.close()

    def run(self, *command, stdin=None):
        """The output of a further command with the same user, files and variables."""
        with self._start(command, subprocess.PIPE, stdin) as process:
            output = process.stdout.read().decode()
        assert process.returncode == 0, output + self.log
        return output

    def terminate(self):
        self.main_process.terminate()
        return self._process.wait(self._release.pod["terminationGracePeriodSeconds"])

    def _write(self, path, content):
        file = self._root / path[1:]
        file.parent.mkdir(parents=True, exist_ok=True)
        for parent in file.relative_to(self._root).parents:
            (self._root / parent).chmod(0o755)
        file.write_bytes(content)
        volume = self._release.mounts()[str(Path(path).parent)]
        file.chmod(volume.get("projected", {}).get("defaultMode", 0o644))
        if AS_ROOT:
            os.chown(file, 0, self._ids["fsGroup"])

    def _attach(self, path, folder, read_only):
        self._claims[path] = folder, read_only
        folder.chmod(0o755 if read_only else 0o2770)
        if AS_ROOT and not read_only:  # as the kubelet does
            os.chown(folder, 0, self._ids["fsGroup"])

    def _can_isolate(self):
        if not shutil.which("unshare"):
            return False
        trial = self._in_namespaces([sys.executable, "-c", ""], {})
        return subprocess.run(trial, capture_output=True).returncode == 0

    def _start(self, command, output, stdin=None):
        streams = {"stdin": stdin, "stdout": output, "stderr": subprocess.STDOUT}
        if self.isolated:
            return subprocess.Popen(self._in_namespaces(command, self.environment), **streams)
        files = self._release.config_files() | self._release.secret_files()
        moved = {k: f"{self._root}{v}" if v in files else v for k, v in self.environment.items()}
        for path, (folder, _) in self._claims.items():
            moved = {name: value.replace(path, str(folder)) for name, value in moved.items()}
        ids = {"user": self._ids["runAsUser"], "group": self._ids["runAsGroup"]}
        ids = ids | {"extra_groups": [self._ids["fsGroup"]]} if AS_ROOT else {}
        try:
            return subprocess.Popen(command, env=moved, cwd=self._root, **ids, **streams)
        except PermissionError:
            return unavailable("no namespaces here, and only root may run this Python")

    def _in_namespaces(self, command, environment):
        root, user, group = self._root, self._ids["runAsUser"], self._ids["runAsGroup"]
        scratch = [path for path, volume in self._release.mounts().items() if "emptyDir" in volume]
        steps = [["mount", "--bind", root, root]]

        def mount(path, *how):
            steps.extend([["mkdir", "-p", f"{root}{path}"], ["mount", *how, f"{root}{path}"]])

        for path in scratch:
            mount(path, "-t", "tmpfs", "tmpfs")
        for path in filter(os.path.isdir, IMAGE):
            mount(path, "--rbind", "-o", "ro", path)
        for path, (folder, read_only) in self._claims.items():
            mount(path, "--bind", "-o", "ro" if read_only else "rw", folder)
        mount("/dev", "--rbind", "/dev")
        mount("/proc", "-t", "proc", "proc")
        steps.append(["mount", "-o", "remount,bind,ro", root])

        # An ordinary user can only pose as root, and then as the pod's user, in user namespaces.
        become = [f"--setuid={user}", f"--setgid={group}"]
        become = become if AS_ROOT else [f"--map-user={user}", f"--map-group={group}"]
        variables = [f"{name}={value}" for name, value in environment.items()]
        enter = [shutil.which("unshare"), f"--root={root}", "--wd=/", *become]
        steps.append(["exec", "env", "-i", *variables, *enter, *command])
        script = "\n".join(["umask 022", *(shlex.join(map(str, step)) for step in steps)])
        pose = [] if AS_ROOT else ["--map-root-user"]
        return ["unshare", *pose, "--mount", "--pid", "--kill-child", "sh", "-ec", script]


def _image_environment():
    last_stage = (ROOT / "deploy/Dockerfile").read_text().rpartition("\nFROM ")[2]
    variables = dict(re.findall(r"^(?:ENV| +) ([A-Z_]+)=(\S+)", last_stage, re.M))
    return variables | {"PATH": str(Path(sys.executable).parent), "HOME": "/"}
