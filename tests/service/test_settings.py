import os

import pytest

from waitbound.booking.errors import InputError
from waitbound.booking.policy import Policy
from waitbound.messaging.connection import security_options
from waitbound.messaging.settings import variable
from waitbound.service.settings import Settings
from waitbound.service.worker import longest_time_limit


@pytest.fixture
def load(monkeypatch):
    for name in [name for name in os.environ if name.startswith("WAITBOUND_")]:
        monkeypatch.delenv(name)

    def load(**settings):
        for name, value in ({"kafka_bootstrap_servers": "127.0.0.1:1"} | settings).items():
            monkeypatch.setenv(variable(name), str(value))
        return Settings.load()

    return load


def test_the_defaults_are_those_that_integrators_rely_on(load):
    settings = load()
    assert settings.topics == ("booking", "patient-notifications", "booking-dead-letter")
    assert (settings.kafka_group_id, settings.http_host) == ("waitbound", "127.0.0.1")
    assert settings.http_port == 8080


def test_values_are_taken_as_people_type_them(load):
    servers = " PLAINTEXT://127.0.0.1:1, [::1]:2,"
    settings = load(kafka_bootstrap_servers=servers, kafka_security_protocol="ssl", http_port="")
    assert settings.kafka_bootstrap_servers == "127.0.0.1:1,[::1]:2"
    assert (settings.kafka_security_protocol, settings.http_port) == ("SSL", 8080)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kafka_bootstrap_servers": ""}, "WAITBOUND_KAFKA_BOOTSTRAP_SERVERS: is not set"),
        ({"kafka_bootstrap_servers": "kafka"}, "SERVERS: must be a list of host:port"),
        ({"http_port": "http"}, "WAITBOUND_HTTP_PORT: "),
        ({"booking_topic": "a b"}, "WAITBOUND_BOOKING_TOPIC: "),
        ({"publish_timeout_seconds": "nan"}, "WAITBOUND_PUBLISH_TIMEOUT_SECONDS: "),
        ({"kafka_ca_file": "ca.pem"}, "WAITBOUND_KAFKA_SECURITY_PROTOCOL has no SSL"),
        ({"kafka_security_protocol": "SASL_SSL"}, "SASL needs WAITBOUND_KAFKA_SASL_USERNAME"),
        ({"dead_letter_topic": "booking"}, "must be a topic of its own"),
        ({"event_type_scheduled": "day-booking-closed"}, "must all differ"),
    ],
)
def test_a_wrong_setting_is_named(load, settings, message):
    with pytest.raises(InputError, match=message):
        load(**settings)


def test_a_misspelt_variable_is_noticed(load):
    load(kafka_groupid="x", policy="policy.yaml")
    assert Settings.unknown_variables() == ["WAITBOUND_KAFKA_GROUPID"]


def test_the_poll_interval_allows_for_the_slowest_resource_or_is_refused(load):
    longest = longest_time_limit(Policy(resources={"MR": {"time_limit_seconds": 600}}), None)
    assert load().poll_interval(longest) == 2 * 600 + 15 + 120
    with pytest.raises(InputError, match="must be at least 1335"):
        load(kafka_max_poll_interval_seconds=300).poll_interval(longest)


@pytest.mark.parametrize(
    "saved", [b"p w\n", b"p w\r\n", b"\xef\xbb\xbfp w", "p w".encode("utf-16")]
)
def test_a_password_file_is_read_however_it_was_saved(load, tmp_path, saved):
    (tmp_path / "password").write_bytes(saved)
    sasl = {"kafka_security_protocol": "SASL_PLAINTEXT", "kafka_sasl_username": "user"}
    settings = load(**sasl, kafka_sasl_password_file=tmp_path / "password")
    assert security_options(settings)["sasl_plain_password"] == "p w"


def test_a_password_put_in_place_of_its_files_name_is_not_repeated(load):
    sasl = {"kafka_security_protocol": "SASL_PLAINTEXT", "kafka_sasl_username": "user"}
    with pytest.raises(InputError, match="PASSWORD_FILE: the file cannot be read") as raised:
        security_options(load(**sasl, kafka_sasl_password_file="hunter2"))
    assert "hunter2" not in str(raised.value)
