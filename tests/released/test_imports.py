"""Programs are written against these names. Add to the list, but never take from it."""

import importlib
from importlib.resources import files

import pytest

RELEASED = {
    "waitbound": "Instance NoShows Patient Result solve",
    "waitbound.model": "IdleShape Instance NoShows Patient Result Schedule earliest_starts "
    "idle_costs worst_cost worst_overtime worst_waits",
    "waitbound.solvers": "Method find_conflict lengthen_limits solve",
    "waitbound.booking.adapter": "SourceDay Reading Adapter NotificationWriter Skipped "
    "WaitGuarantee",
    "waitbound.booking.day": "MAX_BREAKS Booking Break NoShowCount Day",
    "waitbound.booking.errors": "InputError",
    "waitbound.booking.notification": "Notification WaitGuarantee Withdrawal",
    "waitbound.booking.notifier": "notifications_for message_for",
    "waitbound.booking.plan": "Document Skipped Slot PlannedBreak BookedFigures Withdrawn Plan",
    "waitbound.booking.planner": "plan_day",
    "waitbound.booking.policy": "ExamRange LengthFactors NoShowRate Category DailyBreak "
    "ResourcePolicy Policy look_up load_policy",
    "waitbound.booking.registry": "GROUP NATIVE adapter_names adapter_named "
    "adapter_for_content_type detect_adapter choose_adapter",
    "waitbound.booking.replies": "with_reply reply_to",
    "waitbound.booking.text": "Decoded decode head",
    "waitbound.history.records": "Status Moment File Record Unusable Note Entry HistoryAdapter",
    "waitbound.history.sources": "GROUP adapters read_records",
    "waitbound.history.past": "Floats Ints Flags Label ROW PastDay LeftOut History",
    "waitbound.history.collecting": "DEFAULT_PER_DAY collect describe",
    "waitbound.history.target": "Target standard_error least",
    "waitbound.history.learning": "MOST_REPLAYED Method Learned learn",
    "waitbound.history.backtesting": "MODEL_SECONDS Options Row Backtest backtest",
    "waitbound.report.html": "plans_page",
    "waitbound.booking.sample": "DAY POLICY",
    "waitbound.service.settings": "Settings",
    "waitbound_adapters.native": "NativeAdapter",
    "waitbound_adapters.fhir": "FhirAdapter",
    "waitbound_adapters.hl7v2": "Hl7v2Adapter",
    "waitbound_adapters.table": "TableAdapter",
    "waitbound_adapters.history_table": "HistoryTableAdapter",
    "waitbound_adapters.mpps": "MppsAdapter",
}


@pytest.mark.parametrize("path", RELEASED)
def test_released_names_can_be_imported(path):
    module = importlib.import_module(path)
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


@pytest.mark.parametrize("name", ["day.json", "policy.yaml"])
def test_the_sample_stays_where_it_is(name):
    assert files("waitbound").joinpath("booking", "sample", name).is_file()
