"""The bridge's settings. Each comes from the variable `WAITBOUND_` plus its name in capitals."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SecretStr

from waitbound.messaging.secret_files import read_secret
from waitbound.messaging.settings import EnvironmentSettings, KafkaSettings, Name, Seconds
from waitbound.store.database import Database
from waitbound.web.settings import BoardSettings

Mode = Literal["shadow", "promise", "apply"]

_LOWER = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)


class StoreSettings(EnvironmentSettings):
    """Where the bridge's store is."""

    database_url: SecretStr = SecretStr("sqlite:///waitbound.db")
    """A `sqlite:///` or `postgresql://` URL."""
    database_password_file: Path | None = None
    """A file with the database's password."""

    def open_database(self, *, create: bool = True) -> Database:
        """The store. Raises `InputError`. Without `create`, an SQLite file must exist."""
        password = read_secret(self, "database_password_file")
        return Database(self.database_url.get_secret_value(), password, create=create)


class BridgeSettings(KafkaSettings, BoardSettings, StoreSettings):
    """What `waitbound bridge` reads from its environment. Its connector has further settings."""

    ris: Name
    """The connector: `fhir`, `hl7v2`, `folder`, `none`, or the name of a site's own."""
    bridge_mode: Annotated[Mode, _LOWER] = "shadow"
    """`shadow` tells nobody, `promise` tells what holds as booked, `apply` also moves bookings."""
    bridge_group_id: Name | None = None
    """The bridge's consumer group. By default, `WAITBOUND_KAFKA_GROUP_ID` with `-bridge` added."""

    retention_days: Annotated[int, Field(ge=1, le=3650)] = 30
    """How long after its date a day's patient data is kept."""
    history_days: Annotated[int, Field(ge=1, le=3650)] = 730
    """How long the times of visits are kept without any id, for forecasts, `audit` and `export`."""
    lease_seconds: Annotated[float, Field(ge=1, le=300)] = 15
    """How long after a bridge dies another may act."""

    ris_poll_seconds: Seconds = 60
    """How often a closed date is read again, besides when the connector reports a change."""
    ris_timeout_seconds: Seconds = 120
    """The longest that reading a date, or one try at a move, may take."""
    quiet_seconds: Annotated[float, Field(ge=0, le=3600)] = 30
    """How long a changed day must stay the same before it is closed again."""
    pin_within_hours: Annotated[float, Field(ge=0, le=168)] = 3
    """Patients who are due within this time are not moved."""
    apply_attempts: Annotated[int, Field(ge=1, le=20)] = 3
    """How many of a day's plans may fail to apply, before the day is promised as it stands."""
    plan_timeout_seconds: Seconds = 600
    """How long to wait for a plan, or for its notifications, before acting without them."""
    move_timeout_seconds: Seconds = 120
    """How long a move may lack a verdict, before staff are alerted and the others are told."""

    stale_after_minutes: Annotated[float, Field(gt=0, le=1440)] = 30
    """How long the feed of visits may be silent, before the board says so and warnings stop."""
    keep_rate_target: Annotated[float, Field(ge=0, le=1)] = 0.95
    """The share of promises that should be kept. The board and an alert compare with it."""

    @property
    def group_id(self) -> str:
        """The bridge's consumer group."""
        return self.bridge_group_id or f"{self.kafka_group_id}-bridge"
