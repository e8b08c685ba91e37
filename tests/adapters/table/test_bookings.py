import csv
import datetime as dt
import io
import random
import re
import zipfile

import pytest

from tests.adapters.test_contract import outcomes
from tests.support.writers import (
    as_csv,
    changed,
    day,
    only_booking,
    only_day,
    planned,
    read,
    refusal,
    workbook,
)
from waitbound.booking.parsing import clock
from waitbound.booking.parsing.limits import MAX_FILE_BYTES

CLEAN = "id,patient,resource,start,minutes\n007,Jörg,CT,2027-01-13 08:30,12.5\n"
HEADER = ["id", "resource", "start"]
SHEET = "xl/worksheets/sheet1.xml"
EIGHT = dt.datetime(2027, 1, 13, 8)


def table(**keys):
    return {"formats": {"table": keys}}


def one(start="2027-01-13 08:30", **cells):
    return f"id;resource;start;{';'.join(cells)}\nA;CT;{start};{';'.join(cells.values())}\n"


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,,,\n")),
        CLEAN.replace(",", ";").replace("12.5", "12,5"),
        CLEAN.replace("12.5", '"12,5"'),
        CLEAN.replace("id,patient", " ID ,Patient-ID"),
        CLEAN.replace("007", '="007"'),
        CLEAN.replace("007", "'007"),
        CLEAN.replace("ö", "o\u0308").replace("007", "\u200b007\0").replace(" ", "\xa0"),
        CLEAN.replace("12.5", "\uff11\uff12\uff0e\uff15").replace(":", "\uff1a"),
        f"```csv\n{CLEAN}```\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Bookings, radiology\nPrinted:,2027-01-11\n\n" + CLEAN,
        CLEAN.replace("\n", "\n,,,,min\n", 1),
        CLEAN + "id,patient,resource,start,minutes\n",
        CLEAN + "Total,,,,12.5\nPage 1 of 1\n\x1a",
    ],
)
def test_a_table_as_people_save_it_is_the_clean_one(data):
    booking = only_booking(data)
    assert (booking.id, booking.patient, booking.minutes) == ("007", "Jörg", 12.5)
    assert booking.start.isoformat() == "2027-01-13T08:30:00+01:00"


def test_a_guessed_code_page_is_a_warning_and_the_policy_settles_it():
    data = CLEAN.replace("Jörg", "Łoś").encode("cp1250")
    assert "cp1252" in only_day(data).warnings[0]
    assert only_booking(data, formats={"encoding": "cp1250"}).patient == "Łoś"
    assert only_booking(CLEAN, formats={"encoding": "cp1250"}).patient == "Jörg"


@pytest.mark.parametrize(
    "start",
    [
        "2027-01-13T13:30:00Z",
        "2027-01-13 14:30:00.000",
        "2027-01-13 14:30 +0100",
        "2027-01-13 13:30 UTC",
        "2027/1/13 14:30",
        "13.01.2027 14:30",
        "13.1.27, 14.30 Uhr",
        "Mi, 13.01.2027 14:30:00",
        "13/01/2027 14h30",
        "1/13/2027 2:30 PM",
        "1/13/27 2:30:00\u202fp.m.",
        "13-Jan-2027 14:30",
        "13-JAN-27 02.30.00 PM",
        "13. Januar 2027 14:30",
        "13 janv. 2027 14:30",
        "Wednesday, January 13th, 2027 at 2:30pm",
        "13JAN2027:14:30:00",
        "2027年1月13日 14:30",
        "202701131430",
        "20270113T143000+0100",
        "46400,6041666667",
        "1799847000",
    ],
)
def test_each_spelling_of_a_time_is_the_same_time(start):
    assert only_booking(one(start)).start.isoformat() == "2027-01-13T14:30:00+01:00"


@pytest.mark.parametrize(
    "time", ["8:30", "08.30", "0830", "830", "08.30.00", "8:30 am", "0.354167"]
)
def test_the_date_and_the_time_can_be_two_columns(time):
    booking = only_booking(one(time, date="13.01.2027", end="08:45"))
    assert (booking.start.isoformat(), booking.minutes) == ("2027-01-13T08:30:00+01:00", 15)


@pytest.mark.parametrize("date", ["01/02/2027", "01-02-2027", "27-01-13"])
def test_an_ambiguous_date_names_the_key_that_settles_it(date):
    message = refusal(one(f"{date} 08:00"))
    assert message.startswith("row 2: start: could be day-first or month-first")
    assert "formats.table.date_order" in message


def test_the_policy_or_the_rest_of_the_column_settles_the_date_order():
    data = one("01/02/2027 08:00")
    assert only_day(data, **table(date_order="day_first")).day.date.month == 2
    assert only_day(data, **table(date_order="month_first")).day.date.month == 1
    assert read(data + "B;CT;13/02/2027 08:00").days[0].day.date.month == 2
    assert read(data + "B;CT;01/13/2027 08:00").days[0].day.date.month == 1
    assert "date_order" in refusal(data + "B;CT;01/13/2027 08:00\nC;CT;13/01/2027 08:00")


@pytest.mark.parametrize("text", ["90", "90,0", "9E1", "90 min", "1,5 h", "1:30", "01:30:00"])
def test_each_spelling_of_a_length_is_the_same_length(text):
    assert only_booking(one(minutes=text)).minutes == 90


def test_an_ambiguous_number_names_the_key_that_settles_it():
    data = one(minutes="1,125")
    assert "formats.table.decimal_mark" in refusal(data)
    assert only_booking(data, **table(decimal_mark="comma")).minutes == 1.125
    assert only_booking(data, **table(decimal_mark="point")).minutes == 1125
    assert only_booking(one(minutes="1,125", longest_minutes="2,5")).minutes == 1.125


def test_the_other_booking_fields_are_read():
    cells = {"pinned": "WAHR", "May miss": "no", "earliest": "8:00", "max wait (min)": "7,5"}
    booking = only_booking(one(**cells))
    assert (booking.pinned, booking.may_miss) == (True, False)
    assert (booking.earliest, booking.max_wait_minutes) == (dt.time(8), 7.5)


def test_a_weekday_column_beside_whole_timestamps_does_no_harm():
    assert only_booking(one(Day="Wednesday")).start.day == 13


@pytest.mark.parametrize(
    ("span", "start", "minutes"),
    [
        *((f"8:00{dash}8:20", "08:00", 20) for dash in ("-", " - ", "\u2013", " to ", " bis ")),
        ("08:00-09:00", "08:00", 60),
        ("06:00-11:00", "06:00", 300),
        ("0800-0820", "08:00", 20),
        ("8.00-8.20 Uhr", "08:00", 20),
        ("08:00:00-08:20:00", "08:00", 20),
        ("2:00-2:20 PM", "14:00", 20),
        ("11:40-12:10 pm", "11:40", 30),
        ("11:40 AM - 1:00 PM", "11:40", 80),
        ("23:50-00:10", "23:50", 20),
        ("13.01.2027 08:00-08:15", "08:00", 15),
        ("2027-01-13 08:00-08:30", "08:00", 30),
        ("2027-01-13 08:00-05:00", "14:00", None),
        ("2027-01-13 04:00:00-05:00", "10:00", None),
        ("2027-01-13T04:00-05:00", "10:00", None),
    ],
)
def test_a_span_gives_the_start_and_the_length_and_an_offset_stays_one(span, start, minutes):
    booking = only_booking(one(span, date="13.01.2027"))
    assert (f"{booking.start:%d %R}", booking.minutes) == (f"13 {start}", minutes)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Denver"])
@pytest.mark.parametrize(
    ("date", "time"),
    [
        *(("2027-01-13", f"{dummy} 08:30") for dummy in ("1899-12-30", "1970-01-01", "2000-01-01")),
        ("2027-01-13", "12/30/1899 8:30:00 AM"),
        ("2027-01-13", "0001-01-01T08:30:00"),
        ("2027-01-13T00:00:00Z", "08:30"),
        ("local midnight", "08:30"),
        ("2027-01-13 08:30", "08:30"),
        ("2027-01-13 08:30", ""),
    ],
)
def test_a_date_and_a_time_in_two_cells_give_the_local_time(zone, date, time):
    midnight = dt.datetime(2027, 1, 13, tzinfo=clock.zone(zone)).astimezone(dt.UTC).isoformat()
    booking = only_booking(one(time, date=date.replace("local midnight", midnight)), timezone=zone)
    assert f"{booking.start:%F %R}" == "2027-01-13 08:30"


@pytest.mark.parametrize(
    ("start", "zone", "expected"),
    [
        ("2027-01-13 08:00 PST", "America/Los_Angeles", "08:00-08:00"),
        ("2027-01-13 08:00 EST", "America/Chicago", "07:00-06:00"),
        ("2027-07-13 08:00 EST", "America/New_York", "08:00-04:00"),
        ("2027-11-07 01:30 EST", "America/New_York", "01:30-05:00"),
        ("2027-01-13 08:00 CST", "Asia/Shanghai", "08:00+08:00"),
        ("2027-07-13 08:00 GMT", "Europe/London", "09:00+01:00"),
    ],
)
def test_a_zones_name_is_read_as_the_site_uses_it(start, zone, expected):
    assert only_booking(one(start), timezone=zone).start.isoformat("T", "minutes")[11:] == expected


@pytest.mark.parametrize("exam", ["Total knee", "Total", "Sum view", "Count 2"])
def test_an_exam_that_starts_like_a_total_is_a_booking(exam):
    rows = f"exam,id,date,start,note\n{exam},17,13.01.2027,0830,\nTotal,1,,,\n"
    source = only_day(rows, default_resource="CT")
    assert [booking.exam for booking in source.day.bookings] == [exam]
    assert [(s.booking, s.reason) for s in source.skipped] == [("row 3", "a note or a total")]


@pytest.mark.parametrize("cells", [";;;North", "S3;;Available;", ";frei;;"])
def test_a_free_slots_row_is_listed_and_refuses_nothing(cells):
    rows = [
        "start;id;patient;status;Site",
        *(f"2027-01-13 08:{n}0;{n};P{n};;North" for n in (1, 2)),
    ]
    source = only_day("\n".join([*rows, f"2027-01-13 09:00;{cells}"]), default_resource="CT")
    assert (len(source.day.bookings), source.skipped[0].reason) == (2, "a free slot")


def test_an_unread_column_that_names_a_scanner_of_the_policy_is_a_warning():
    warnings = only_day(one(Device="CT 2"), resources={"CT 2": {}}).warnings
    assert "Device names a resource of the policy" in warnings[-1]


def test_the_reply_adds_columns_only_at_its_end_and_states_no_estimated_end():
    header, row = planned(one(exam="HEAD"))[1].splitlines()
    assert header.startswith(
        "id,patient,resource,exam,start,end,booked_start,guaranteed_max_wait_minutes,"
    )
    assert row.split(",")[5] == ""


def test_the_policy_maps_the_sites_headings():
    data = "Termin-Nr;ID;Gerät;Datum;Uhrzeit\n01;P9;CT;13.01.2027;08:30"
    columns = {"id": "termin nr", "patient": "ID", "resource": "Gerät", "date": "Datum"}
    booking = only_booking(data, **table(columns=columns | {"start": "Uhrzeit"}))
    assert (booking.id, booking.patient, booking.start.hour) == ("01", "P9", 8)
    assert "formats.table.columns" in refusal(data)
    assert "to hold the start" in refusal(data, **table(columns=columns))
    assert "columns.start" in refusal(data, **table(columns=columns | {"start": "Zeit"}))


def test_an_unread_column_that_may_hold_the_status_is_a_warning():
    assert "not read: State" in only_day(one(State="booked")).warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("id,resource,start\n", "no bookings"),
        (one(ID="B"), "two columns"),
        (one(minutes="n/a"), "row 2: minutes: is not a number"),
        (one(minutes="-5"), "row 2: minutes"),
        (one(minutes="15:00"), "hours or minutes"),
        (one(patient="1.23457E+11"), "rounded by a spreadsheet"),
        (one(exam="#N/A"), "spreadsheet error"),
        (one("08:30"), "has no date"),
        (one(earliest="08:00-08:15"), "span of time"),
        (one("12:40-01:00", date="13.01.2027"), "before the start"),
        (one(date="14.01.2027"), "date: and start give different dates"),
        (one("1970-01-01T08:00:00Z", date="13.01.2027"), "dummy date and a zone"),
        (one(Length="20"), "not read: Length"),
        (one(**{"Cancelled on": "11.01.2027"}), "not read: Cancelled on"),
        (one() + "Page 1 of 2", "before its last page"),
        (one(Name="Doe") + ";CT;2027-01-13 09:00;Roe", "row 3: the booking has no id"),
        ("id,date,Uhr\nA,2027-01-12T23:00:00Z,08:00", "to hold the start"),
        (one("31.02.2027 08:00"), "not a date"),
        (one(end="08:00"), "before the start"),
        (one(note='"open') + "B;CT;2027-01-13 09:00", "never closed"),
        (one() + "B,CT,2027-01-13 09:00", "row 3"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as"),
    ],
)
def test_a_fault_is_named(data, message):
    assert message in refusal(data)


def test_a_binary_file_is_not_taken_for_a_table():
    assert "no format that was recognised" in refusal(bytes(range(256)))


def test_a_workbooks_own_types_are_read():
    def edit(sheet):
        sheet["B3"].number_format = "00000"
        sheet.merge_cells("C3:C4")

    rows = [
        ["Tomorrow"],
        [None, *HEADER, "minutes", "date"],
        [None, 42, "CT", EIGHT - dt.timedelta(milliseconds=1), 1.125],
        [None, 1234567890123, None, dt.time(9), dt.time(0, 15), EIGHT.date()],
    ]
    bookings = only_day(workbook(rows, edit)).day.bookings
    assert [(b.id, f"{b.start:%T}", b.minutes) for b in bookings] == [
        ("00042", "08:00:00", 1.125),
        ("1234567890123", "09:00:00", 15),
    ]


def test_a_failed_formula_is_not_a_blank_status():
    data = workbook([[*HEADER, "status"], ["A", "CT", EIGHT, "#REF!"]])
    assert "row 2: status: holds a spreadsheet error" in refusal(data)


def test_a_date_that_the_library_cannot_hold_is_refused():
    def edit(sheet):
        sheet["C2"].number_format = "[h]:mm"

    assert "damaged" in refusal(workbook([HEADER, ["A", "CT", -1e308]], edit))


def test_every_visible_sheet_with_the_columns_is_read():
    def edit(first):
        for name in ("CT", "MR", "Old"):
            sheet = first.parent.create_sheet(name)
            sheet.append(HEADER)
            sheet.append([name, name, EIGHT])
        sheet.sheet_state = "hidden"

    data = workbook([["Notes"]], edit)
    assert [source.day.resource for source in read(data).days] == ["CT", "MR"]
    assert [entry.booking for entry in read(data).days[0].skipped] == ["sheet 1", "sheet 4"]
    assert only_day(data, **table(sheet="Old")).day.resource == "Old"


def test_a_sparse_sheet_is_refused_before_it_is_loaded():
    data = workbook([HEADER], lambda sheet: sheet.cell(1_048_576, 16_384, "stray"))
    assert "12,000,000 cells" in refusal(data)


def test_formatting_far_from_the_table_does_no_harm():
    def edit(sheet):
        sheet.cell(1_048_576, 16_384).number_format = "0.00"

    assert only_booking(workbook([HEADER, ["A", "CT", EIGHT]], edit)).id == "A"


def test_a_workbook_that_unpacks_past_the_limit_is_refused_even_if_it_understates_its_size():
    packed = io.BytesIO(workbook([HEADER, ["A", "CT", EIGHT]]))
    with zipfile.ZipFile(packed, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(MAX_FILE_BYTES))
    assert "limit of 200 MiB" in refusal(packed.getvalue())
    sizes = (size.to_bytes(4, "little") for size in (MAX_FILE_BYTES, 10))
    assert "damaged" in refusal(packed.getvalue().replace(*sizes))


def repacked(data, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name, part in change({name: old.read(name) for name in old.namelist()}).items():
            new.writestr(name, part)
    return packed.getvalue()


def test_one_long_text_in_many_cells_counts_towards_the_unpacked_size():
    def with_shared_text(parts):
        cells = b'<row><c t="s"><v>0</v></c></row>' * 300
        sheet = parts[SHEET].replace(b"</sheetData>", cells + b"</sheetData>")
        text = b"<sst><si><t>" + b"x" * 2**20 + b"</t></si></sst>"
        return parts | {SHEET: sheet, "xl/sharedStrings.xml": text}

    assert "limit of 200 MiB" in refusal(repacked(workbook([HEADER]), with_shared_text))


def test_a_workbook_with_mutated_parts_gives_a_plan_or_a_clear_refusal():
    chance, original = random.Random(7), workbook([[*HEADER, "minutes"], [7, "CT", EIGHT, 10]])
    values = [
        b"",
        b"-1",
        b"1e308",
        b"NaN",
        b"4294967296",
        b"0",
        b"A0",
        b"s",
        b"b",
        b"d",
        b"e",
        b"3e6",
    ]

    def mutate(parts):
        name = chance.choice([SHEET] * 5 + [name for name in parts if name.startswith("xl/")])
        found = chance.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+', parts[name])))
        new = parts[name][: found.start()] + chance.choice(values) + parts[name][found.end() :]
        return parts | {name: new}

    assert outcomes(repacked(original, mutate) for _ in range(300)) == {"plan", "refusal"}


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\uff1d1"])
def test_the_reply_is_safe_to_open_in_a_spreadsheet(name):
    _, reply = planned(as_csv(changed(day(1), 0, patient=name)))
    assert next(csv.DictReader(io.StringIO(reply)))["patient"] == f"'{name}"


def test_the_reply_holds_each_slot_and_can_be_read_again():
    plan, reply = planned(as_csv(changed(day(), 0, patient='a|b^c<d=e,"\nÖ')))
    rows = list(csv.DictReader(io.StringIO(reply.removeprefix("\ufeff"))))
    assert [
        (r["id"], r["patient"], r["start"], r["guaranteed_max_wait_minutes"]) for r in rows
    ] == [
        (slot.booking, slot.patient, slot.start.isoformat(), "10") for slot in plan.slots_to_apply
    ]
    assert [b.start for b in only_day(reply).day.bookings] == [s.start for s in plan.slots_to_apply]
