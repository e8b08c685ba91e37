"""DICOM Modality Performed Procedure Steps as a history."""

import io
import random
import sys
from itertools import permutations
from pathlib import Path

import pytest
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian

from tests.support.environment import shared
from tests.support.histories import left_out, minutes
from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.history.collecting import collect
from waitbound.history.records import File, Record, Unusable
from waitbound.history.sources import read_records
from waitbound_adapters.mpps import MppsAdapter

MPPS, CT_IMAGE = "1.2.840.10008.3.1.2.3.3", "1.2.840.10008.5.1.4.1.1.2"


def dicom(uid, kind=MPPS, exam=None, more=None, **step):
    data, file = Dataset(), io.BytesIO()
    data.update({f"PerformedProcedureStep{key}": value for key, value in step.items()})
    if exam:
        data.ProcedureCodeSequence = [Dataset()]
        data.ProcedureCodeSequence[0].CodeValue = exam
        data.PerformedStationAETitle = "CT1"
    data.update(more or {})
    data.file_meta = FileMetaDataset()
    data.file_meta.MediaStorageSOPClassUID = kind
    data.file_meta.MediaStorageSOPInstanceUID = f"1.2.3.{uid}"
    data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    data.save_as(file, enforce_file_format=True)
    return file.getvalue()


def created(uid, time):
    return dicom(uid, exam="THORAX", Status="IN PROGRESS", StartDate="20260324", StartTime=time)


def ended(uid, time, status="COMPLETED"):
    return dicom(uid, Status=status, EndDate="20260324", EndTime=time)


def entries(*files):
    return list(MppsAdapter().read([File("f", data) for data in files], Policy()))


def test_a_step_is_joined_from_its_files_in_any_order():
    for files in permutations([created(1, "0800"), ended(1, "081230.0"), created(1, "0800")]):
        history = collect(entries(*files), Policy())
        assert (minutes(history), history.exams) == ([12.5], ("THORAX",))
        assert history.days[0].resource == "CT1"


def item(**values):
    data = Dataset()
    data.update(values)
    return data


def order(*codes, **values):
    return item(RequestedProcedureCodeSequence=[item(CodeValue=code) for code in codes], **values)


@pytest.mark.parametrize(
    ("own", "orders", "exam"),
    [
        ([], [order("KNEE"), order("HIP"), order("KNEE")], "KNEE+HIP"),
        (["KNEE"], [order("KNEE"), order("HIP")], "KNEE+HIP"),
        ([], [order("KNEE"), order(RequestedProcedureDescription="Hip")], "KNEE+Hip"),
        (["KNEE", "HIP"], [], "KNEE+HIP"),
        (["KNEE"], [order("K1"), order("K1")], "KNEE"),
    ],
)
def test_a_step_for_several_procedures_has_their_joined_code(own, orders, exam):
    codes = [item(CodeValue=code) for code in own]
    more = {"ProcedureCodeSequence": codes, "ScheduledStepAttributesSequence": orders}
    first = dicom(1, more=more, Status="IN PROGRESS", StartDate="20260324", StartTime="0800")
    assert [each.exam for each in entries(first, ended(1, "0845"))] == [exam]


def test_a_folder_is_read_and_whatever_is_no_finished_step_is_counted(tmp_path):
    files = [created(1, "0800"), ended(1, "0810"), created(2, "0900"), ended(3, "1000")]
    files += [created(4, "1100"), ended(4, "1101", "DISCONTINUED"), dicom(5, CT_IMAGE)]
    (tmp_path / "march").mkdir()
    for i, data in enumerate([*files, b"Exported on Monday, by the PACS team"]):
        (tmp_path / "march" / str(i)).write_bytes(data)
    found = read_records([str(tmp_path)], lambda n: File(n, Path(n).read_bytes()), Policy())
    history = collect(found, Policy())
    assert minutes(history) == [10]
    assert left_out(history) == {
        "unfinished": 1,
        "discontinued": 1,
        "no start: the step's N-CREATE file is missing": 1,
        "not a performed procedure step": 1,
        "a file in another format than the rest of its folder": 1,
    }


def test_a_real_modalitys_files_are_read():
    def sample(name):
        return shared(f"samples/dicom/dvtk-mpps-{name}1.dcm").read_bytes()

    history = collect(entries(sample("completed"), sample("inprogress")), Policy())
    assert history.rows["seconds"].tolist() == [309]  # 13:49:37 to 13:54:46
    assert entries(sample("discontinued"), sample("inprogress"))[0].status == "discontinued"


def test_a_file_without_its_preamble_is_recognised():
    assert MppsAdapter().detect(created(1, "0800")[132:])
    assert not MppsAdapter().detect("exam,start,end".encode("utf-16-be"))


def test_damage_never_raises():
    rng, whole = random.Random(0), created(1, "0800")
    for _ in range(200):
        data = bytearray(whole[: rng.randint(132, len(whole) + 200)])
        for _ in range(3):
            data[rng.randrange(128, len(data))] = rng.randrange(256)
        found = entries(bytes(data), ended(1, "0810"))
        assert found
        assert all(isinstance(entry, Record | Unusable) for entry in found)


def test_without_pydicom_the_message_names_the_extra(monkeypatch):
    data = created(1, "0800")
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(InputError, match=r"install waitbound\[dicom\]"):
        entries(data)
