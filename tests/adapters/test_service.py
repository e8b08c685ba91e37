"""Each format from `waitbound send`, through Apache Kafka and the service, to its reply."""

from tests.support.events import dead_letters, plans
from tests.support.writers import WRITERS, day, planned, policy


def test_each_format_is_answered_in_kind_inside_the_plan(site, tmp_path):
    rules = tmp_path / "policy.yaml"
    rules.write_text(policy().model_dump_json(exclude_unset=True))
    site.serve(rules.read_text())
    files = {form: WRITERS[form](day(resource=form)) for form in ("xlsx", "fhir-r5", "hl7v2")}
    for form, data in files.items():
        (tmp_path / form).write_bytes(data)
        sent = site.run("send", tmp_path / form, "--policy", rules)
        assert sent.returncode == 0, sent.stderr
    site.settle()

    assert dead_letters(site) == []
    for form, data in files.items():
        (plan,) = plans(site, form)
        assert plan["reply"]["body"] == planned(data)[1]
