import zoneinfo
from importlib.resources import files

from waitbound.booking.policy import Policy
from waitbound.service.metrics import Metrics


def test_the_utc_offset_ignores_the_machines_zone_files(tmp_path):
    """This machine's rules put Kolkata at UTC."""
    (tmp_path / "Asia").mkdir()
    (tmp_path / "Asia" / "Kolkata").write_bytes(
        files("tzdata.zoneinfo").joinpath("UTC").read_bytes()
    )
    zoneinfo.reset_tzpath([str(tmp_path)])
    zoneinfo.ZoneInfo.clear_cache()
    try:
        registry = Metrics(Policy(timezone="Asia/Kolkata")).registry
        assert registry.get_sample_value("waitbound_utc_offset_seconds") == 5.5 * 3600
    finally:
        zoneinfo.reset_tzpath()
        zoneinfo.ZoneInfo.clear_cache()
