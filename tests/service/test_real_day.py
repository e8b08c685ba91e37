"""Whole files from `waitbound send`, through Apache Kafka, to plans and notifications."""

import csv
from collections import defaultdict

from tests.support.environment import shared
from tests.support.events import dead_letters, guarantees, plans


def test_a_real_radiology_day_comes_out_as_a_plan_and_notifications(site, tmp_path):
    days = defaultdict(list)
    with shared("data/radiology-F3.csv").open() as file:
        for row in csv.DictReader(file):
            days[row["booked_start"][:10]].append(row)
    rows, rules = max(days.values(), key=len), shared("data/radiology-policy.yaml")
    lines = (f"{row['id']},F3,ANY,{row['booked_start']}\n" for row in rows)
    (tmp_path / "day.csv").write_text("id,resource,exam,start\n" + "".join(lines))
    site.serve(rules.read_text().replace("on_accept", "on_publish"))
    assert site.run("send", tmp_path / "day.csv", "--policy", rules).returncode == 0
    site.settle()

    (plan,) = plans(site, "F3")
    assert dead_letters(site) == []
    assert (plan["rooms"], len(plan["slots"])) == (2, len(rows))
    assert 0 < len(plan["moves"]) < len(rows) / 2
    told = guarantees(site)
    assert {each["booking"]: each["start"] for each in told} == {
        slot["booking"]: slot["start"] for slot in plan["slots"]
    }


def test_a_patient_on_two_scanners_stays_put_though_each_day_travels_alone(site, tmp_path):
    (tmp_path / "policy.yaml").write_text("timezone: Europe/Berlin\ngrid_minutes: 5\n")
    (tmp_path / "days.csv").write_text(
        "id,patient,resource,start,minutes\n"
        "1,P1,CT,2027-01-12 09:02,20\n2,P1,MR,2027-01-12 10:02,20\n3,P2,MR,2027-01-12 11:01,20\n"
    )
    site.serve((tmp_path / "policy.yaml").read_text())
    site.run("send", tmp_path / "days.csv", "--policy", tmp_path / "policy.yaml")
    site.settle()
    assert [plans(site, name)[0]["moves"] for name in ("CT", "MR")] == [[], ["3"]]
