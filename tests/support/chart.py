"""The chart, as Helm renders it."""

import itertools
import json
import os
import re
import shutil
import subprocess

import yaml

from tests.support.environment import CACHE, ROOT, unavailable

CHART = ROOT / "deploy/helm/waitbound"
EXAMPLES = ROOT / "deploy/examples"
EVERYTHING = CHART / "ci/everything-values.yaml"
BRIDGE_POLICY = {"timezone": "Europe/Berlin", "notify": "on_accept", "resources": {"CT-1": {}}}


def program(name):
    """A program from where `.ci/run` installs it, or else from PATH."""
    places = [CACHE / "kubernetes/bin", CACHE / "bin", os.environ.get("PATH", "")]
    found = shutil.which(name, path=os.pathsep.join(map(str, places)))
    return found or unavailable(f"{name} is not on PATH")


class RefusedError(Exception):
    """Helm or kubectl failed, with this message."""


class Chart:
    def __init__(self, helm, directory):
        self._helm, self._directory = helm, directory
        self._numbers = itertools.count()

    def helm(self, *arguments):
        done = subprocess.run([self._helm, *map(str, arguments)], capture_output=True, text=True)
        if done.returncode:
            raise RefusedError(done.stdout + done.stderr)
        return done.stdout

    def file(self, content):
        path = self._directory / f"{next(self._numbers)}.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def render(self, *flags, name="waitbound", **values):
        """Keywords are values, and override those of any file among the flags."""
        flags = [*flags, "--values", self.file(json.dumps(values)), "--namespace", "radiology"]
        return Release(self.helm("template", name, CHART, *flags))

    def everything(self, *flags, **values):
        return self.render("--values", EVERYTHING, *flags, **values)


class Release:
    """The rendered objects, seen from the pod that runs one command."""

    def __init__(self, text, command="serve"):
        self.text = text
        self.objects = [found for found in yaml.load_all(text, yaml.CSafeLoader) if found]
        [deployment] = [
            found
            for found in self.all("Deployment")
            if found["spec"]["template"]["spec"]["containers"][0]["args"] == [command]
        ]
        self.name, self.template = deployment["metadata"]["name"], deployment["spec"]["template"]
        self.pod = self.template["spec"]
        [self.container] = self.pod["containers"]

    @property
    def bridge(self):
        return Release(self.text, "bridge")

    def all(self, kind):
        return [found for found in self.objects if found["kind"] == kind]

    def one(self, kind, name=None):
        """The object with this name. Without a name: the only one, or else this pod's own."""
        if name is None and len(self.all(kind)) > 1:
            name = self.name
        [found] = [o for o in self.all(kind) if name in (None, o["metadata"]["name"])]
        return found

    def environment(self, pod_ip="127.0.0.1"):
        """The variables as the kubelet resolves them."""
        fields, resolved = {"status.podIP": pod_ip}, {}

        def expand(found):
            return resolved.get(found[1], found[0]) if found[1] else "$"

        for variable in self.container["env"]:
            resolved[variable["name"]] = (
                re.sub(r"\$\$|\$\((\w+)\)", expand, variable["value"])
                if "value" in variable
                else fields[variable["valueFrom"]["fieldRef"]["fieldPath"]]
            )
        return resolved

    def mounts(self):
        """The volume at each path."""
        volumes = {volume["name"]: volume for volume in self.pod["volumes"]}
        return {m["mountPath"]: volumes[m["name"]] for m in self.container["volumeMounts"]}

    def config_files(self):
        """The text at each path that a ConfigMap fills."""
        return {
            f"{path}/{key}": text
            for path, volume in self.mounts().items()
            if "configMap" in volume
            for key, text in self.one("ConfigMap", volume["configMap"]["name"])["data"].items()
        }

    def secret_files(self):
        """The Secret and key at each path that one fills."""
        return {
            f"{path}/{item['path']}": (source["secret"]["name"], item["key"])
            for path, volume in self.mounts().items()
            for source in volume.get("projected", {}).get("sources", [])
            for item in source["secret"]["items"]
        }

    @property
    def policy(self):
        return self.config_files()[self.environment()["WAITBOUND_POLICY"]]

    @property
    def alerts(self):
        [group] = self.one("PrometheusRule")["spec"]["groups"]
        return group["rules"]
