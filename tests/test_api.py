"""What `import waitbound` offers."""

import ast
import doctest
import json
import re
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import waitbound
from tests.support import environment
from tests.support.environment import ROOT
from waitbound.cli.app import app


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.mark.parametrize("name", ["load_policy", "read_days", "plan_day", "notifications_for"])
def test_each_function_of_the_main_job_has_an_example_that_runs(name):
    text = getattr(waitbound, name).__doc__
    assert all(f"{part}:" in text for part in ("Args", "Returns", "Raises"))
    example = doctest.DocTestParser().get_doctest(text, {"waitbound": waitbound}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > failed == 0


def test_the_readmes_example_prints_each_patients_message(capsys):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    exec(code, {})
    assert capsys.readouterr().out.count("you will wait no longer than") > 3


def test_importing_loads_nothing_until_a_name_is_used():
    code = "import sys, waitbound; print({'pydantic', 'numpy', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert all(getattr(waitbound, name).__name__ == name for name in waitbound.__all__)
    assert not hasattr(waitbound, "plan")


def test_a_file_gives_the_plan_that_the_command_gives_with_the_readers_warnings(tmp_path):
    (tmp_path / "policy.yaml").write_text("timezone: Europe/Berlin\n")
    data = b"id,resource,start,minutes\n" + b"1,CT,2027-01-12 09:00,20\n" * 2
    policy = waitbound.load_policy(tmp_path / "policy.yaml")
    [day] = waitbound.read_days(data, policy)
    plan = waitbound.plan_day(day, policy)
    command = ["plan", "-", "--json", "--policy", str(tmp_path / "policy.yaml")]
    assert plan.plan_id == json.loads(CliRunner().invoke(app, command, data).stdout)["plan_id"]
    assert "more than once" in plan.warnings[0]


def test_a_day_that_cannot_be_read_is_an_error_and_not_left_out():
    data = b"id,resource,start\n1,CT,2027-01-12 09:00\n2,MR,2027-01-12 29:00\n"
    with pytest.raises(waitbound.InputError, match="row 3"):
        waitbound.read_days(data, waitbound.Policy(timezone="Europe/Berlin"))
    with pytest.raises(waitbound.InputError, match="cannot be read"):
        waitbound.read_days("no-such-file.csv", waitbound.Policy())


def undocumented(node):
    for each in node.body:
        kinds = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
        if isinstance(each, kinds) and not each.name.startswith("_"):
            yield from () if ast.get_docstring(each) else [each.name]
            yield from undocumented(each) if isinstance(each, ast.ClassDef) else ()


def test_every_public_class_and_function_says_what_it_is():
    sources = [*ROOT.glob("plugin/**/*.py"), *ROOT.glob("adapters/**/*.py")]
    found = {str(path): [*undocumented(ast.parse(path.read_bytes()))] for path in sources}
    assert {name: missing for name, missing in found.items() if missing} == {}


def test_a_file_missing_from_the_shared_folder_fails_in_ci(tmp_path, monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(environment, "ROOT", tmp_path / "checkout")
    with pytest.raises(pytest.skip.Exception):
        environment.shared("gone.csv")
    (tmp_path / "shared").mkdir()
    with pytest.raises(pytest.fail.Exception, match=r"has no gone\.csv"):
        environment.shared("gone.csv")
