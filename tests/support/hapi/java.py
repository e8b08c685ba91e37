"""Running the Java files beside this one, with HAPI's jars."""

import subprocess
from pathlib import Path

from tests.support.environment import unavailable
from tests.support.kafka.waiting import until
from tests.support.maven import JavaUnavailableError, jars_of

HERE = Path(__file__).parent


def java(name, directory, megabytes=768):
    """Compile one of the files into this folder, and give the command that runs it."""
    try:
        path = f"{directory}:{jars_of(HERE / 'pom.xml')}/*"
    except JavaUnavailableError as error:
        unavailable(str(error))
    # Spring must find class files, which `java File.java` does not write.
    options = ["-J-XX:TieredStopAtLevel=1", "-proc:none", "-cp", path, "-d", directory]
    done = subprocess.run(["javac", *options, HERE / f"{name}.java"], capture_output=True)
    assert done.returncode == 0, done.stderr[-3000:]
    small = [f"-Xmx{megabytes}m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1"]
    return ["java", *small, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-cp", path, name]


class JavaServer:
    """A program that prints `port N` once it listens."""

    def __init__(self, name, directory, *arguments):
        self._name = name
        self._output, self._log = directory / f"{name}.out", directory / f"{name}.log"
        command = [*java(name, directory), *map(str, arguments)]
        with self._output.open("wb") as output, self._log.open("wb") as log:
            self._process = subprocess.Popen(
                command, cwd=directory, stdin=subprocess.PIPE, stdout=output, stderr=log
            )

    def kill(self):
        self._process.kill()
        self._process.communicate()

    @property
    def port(self):
        """Waits until the server listens, so that others can start meanwhile."""
        return int(until(lambda: self.said("port"), f"{self._name} to start", seconds=500)[0][0])

    def said(self, word):
        """The other words of each line of output that begins with this one."""
        assert self._process.poll() is None, self._log.read_text(errors="replace")[-3000:]
        *lines, _ = self._output.read_text().split("\n")
        return [line.split()[1:] for line in lines if line.startswith(f"{word} ")]

    def tell(self, *words):
        self._process.stdin.write(f"{' '.join(map(str, words))}\n".encode())
        self._process.stdin.flush()
