"""The `folder` connector."""

import asyncio
import os
import time
from types import SimpleNamespace

import pytest

from tests.support.bridge import DATE, EVENING
from tests.support.bridge_days import policy
from waitbound.booking.errors import InputError
from waitbound.bridge.connector import RisError
from waitbound_adapters import folder
from waitbound_adapters.folder import FolderConnector, FolderSettings


def export(path, *rows, age=0):
    lines = [f"{id_},{resource},CT,2027-01-12 09:00" for id_, resource in rows]
    path.write_text("\n".join(["id,resource,exam,start", *lines, ""]))
    os.utime(path, (time.time() - age,) * 2)


def read(path):
    async def run():
        connector = FolderConnector(FolderSettings(folder=path, folder_settle_seconds=0.01))
        connector.host = SimpleNamespace(policy=policy(), now=lambda: EVENING)
        await connector.open()
        return await connector.read(DATE, ())

    return asyncio.run(run())


def ids(snapshot):
    return {day.resource: [each.id for each in day.bookings] for day in snapshot.days}


def test_the_newest_file_counts_for_each_resource_and_unfinished_ones_do_not(tmp_path):
    export(tmp_path / "z.csv", ("A", "CT-1"), ("B", "MR"), age=60)
    export(tmp_path / "a.csv", ("C", "CT-1"), age=30)
    for name in ("new.csv.part", ".new.csv", "~$new.xlsx", "Thumbs.db"):
        export(tmp_path / name, ("D", "CT-1"))
    (tmp_path / "archive").mkdir()
    assert ids(read(tmp_path)) == {"CT-1": ["C"], "MR": ["B"]}


@pytest.mark.parametrize("writes", [1, 9])
def test_a_file_that_still_grows_is_not_a_day(tmp_path, monkeypatch, writes):
    rows, versions = [], folder._versions

    def growing(path):
        if len(rows) <= writes:
            rows.append((str(len(rows)), "CT-1"))
            export(path / "day.csv", *rows)
        return versions(path)

    monkeypatch.setattr(folder, "_versions", growing)
    if writes == 1:
        assert ids(read(tmp_path)) == {"CT-1": ["0", "1"]}
    else:
        with pytest.raises(RisError, match=r"still being written|changed while"):
            read(tmp_path)


def test_a_bad_file_holds_back_every_scanner_that_no_newer_file_has(tmp_path):
    export(tmp_path / "old.csv", ("A", "CT-1"), age=60)
    (tmp_path / "Miller.csv").write_bytes(b"")
    snapshot = read(tmp_path)
    assert ids(snapshot) == {}
    assert "is empty" in snapshot.refused[0].redacted
    assert "Miller" not in snapshot.refused[0].redacted
    export(tmp_path / "new.csv", ("B", "CT-2"), age=-5)
    assert (ids(read(tmp_path)), len(read(tmp_path).refused)) == ({"CT-2": ["B"]}, 1)
    (tmp_path / "Miller.csv").unlink()
    assert (ids(read(tmp_path)), read(tmp_path).refused) == ({"CT-1": ["A"], "CT-2": ["B"]}, ())


def test_a_date_in_no_file_is_empty_only_while_exports_keep_coming(tmp_path):
    assert read(tmp_path).incomplete
    (tmp_path / "day.csv").write_text("id,resource,start\nA,CT-1,2027-01-13 09:00\n")
    assert not read(tmp_path).incomplete
    os.utime(tmp_path / "day.csv", (0, 0))
    assert read(tmp_path).incomplete


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="WAITBOUND_FOLDER: the folder cannot be read"):
        read(tmp_path / "missing")
