"""The custom resource definitions that the chart's objects need, as their makers publish them."""

import json
import os
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

from tests.support.environment import CACHE, unavailable
from tests.support.maven import JavaUnavailableError, jars_of

GO_MODULES = {
    # The oldest KEDA that the chart supports.
    "github.com/kedacore/keda/v2@v2.10.0": [
        "config/crd/bases/keda.sh_scaledobjects.yaml",
        "config/crd/bases/keda.sh_triggerauthentications.yaml",
    ],
    "github.com/prometheus-operator/prometheus-operator@v0.95.2": [
        "example/prometheus-operator-crd/monitoring.coreos.com_prometheusrules.yaml",
        "example/prometheus-operator-crd/monitoring.coreos.com_servicemonitors.yaml",
    ],
}


def write_definitions(directory):
    """Fill the directory with a YAML file for each kind."""
    directory.mkdir()
    for module, paths in GO_MODULES.items():
        with zipfile.ZipFile(_download(module, directory)) as archive:
            for path in paths:
                (directory / Path(path).name).write_bytes(archive.read(f"{module}/{path}"))
    _generate_strimzi(directory)


def _download(module, directory):
    if not shutil.which("go"):
        unavailable("the definitions of KEDA and the Prometheus Operator are fetched with Go")
    # A module that needs a newer Go is reported as an error, but its archive is there.
    done = subprocess.run(
        ["go", "mod", "download", "-json", module],
        cwd=directory,
        env=os.environ | {"GOTOOLCHAIN": "local"},
        capture_output=True,
        text=True,
    )
    archive = json.loads(done.stdout or "{}").get("Zip")
    return archive or unavailable(f"Go could not fetch {module}: {done.stdout}{done.stderr}")


def _generate_strimzi(directory):
    try:
        jars = jars_of(Path(__file__).with_name("strimzi") / "pom.xml")
    except JavaUnavailableError as error:
        unavailable(str(error))
    options = "--target-kube 1.16+ --crd-api-version v1 --api-versions v1 --storage-version v1"
    command = [_java_21(), "-cp", f"{jars}/*", "io.strimzi.crdgenerator.CrdGenerator"]
    kinds = [
        f"io.strimzi.api.kafka.model.{kind}={directory / kind}.yaml"
        for kind in ("topic.KafkaTopic", "user.KafkaUser")
    ]
    subprocess.run([*command, *options.split(), "--yaml", *kinds], check=True)


def _java_21():
    installed = Path("/usr/lib/jvm").glob("*/bin/java")
    for java in [shutil.which("java"), *installed, *CACHE.glob("java/bin/java")]:
        said = subprocess.run([java, "-version"], capture_output=True, text=True).stderr
        if (version := re.search(r'version "(\d+)', said)) and int(version[1]) >= 21:
            return java
    return unavailable("Strimzi's generator of definitions needs Java 21 or later")
