"""Books five synthetic patients on a FHIR R4 test server, for tomorrow in Berlin.

    python examples/fhir/book_tomorrow.py http://127.0.0.1:8090/fhir

Each exam gets 15 minutes, which is too little for the cardiac one. Running it again puts the
bookings back at their first times.
"""

import datetime as dt
import sys
from zoneinfo import ZoneInfo

import httpx

EXAMS = ["CT-HEAD", "CT-CARDIAC", "CT-HEAD", "CT-HEAD", "CT-HEAD"]
LENGTH = dt.timedelta(minutes=15)


def resources(opens):
    yield {"resourceType": "Device", "id": "CT-1"}
    for number, exam in enumerate(EXAMS, 1):
        patient, start = f"synthetic-{number}", opens + (number - 1) * LENGTH
        yield {"resourceType": "Patient", "id": patient}
        yield {
            "resourceType": "Appointment",
            "id": f"A{number}-{opens:%m%d}",
            "status": "booked",
            "serviceType": [{"coding": [{"code": exam}]}],
            "start": start.isoformat(),
            "end": (start + LENGTH).isoformat(),
            "participant": [
                {"actor": {"reference": name}, "status": "accepted"}
                for name in (f"Patient/{patient}", "Device/CT-1")
            ],
        }


def main(url):
    zone = ZoneInfo("Europe/Berlin")
    tomorrow = dt.datetime.now(zone).date() + dt.timedelta(days=1)
    entries = [
        {"resource": r, "request": {"method": "PUT", "url": f"{r['resourceType']}/{r['id']}"}}
        for r in resources(dt.datetime.combine(tomorrow, dt.time(8), zone))
    ]
    bundle = {"resourceType": "Bundle", "type": "transaction", "entry": entries}
    headers = {"Content-Type": "application/fhir+json"}
    try:
        httpx.post(url, json=bundle, headers=headers, timeout=120).raise_for_status()
    except httpx.HTTPError as error:
        sys.exit(f"Nothing was booked: {error}")
    print(tomorrow)


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
