"""Logging in, and keeping credentials with the server that they are for."""

import base64
import json
import ssl
import time
from urllib.parse import parse_qsl

import pytest
from joserfc import jwt
from joserfc.jwk import ECKey, RSAKey

from tests.support.kafka.certificates import Authority
from waitbound.booking.errors import InputError
from waitbound.bridge.connector import RisError
from waitbound_adapters.fhir.connector.settings import FhirSettings

EMPTY = {"resourceType": "Bundle"}


@pytest.fixture
def file(tmp_path):
    def file(content, name="secret"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return file


@pytest.fixture
def oauth(stub, connect):
    """A connector, a token endpoint, and a FHIR server that takes only the newest token."""

    def oauth(lasts=300, **settings):
        def guarded(request):
            newest = request.headers["Authorization"] == f"Bearer t{len(tokens.requests)}"
            return (200, EMPTY) if newest else (401, {})

        tokens = stub(
            lambda _: (200, {"access_token": f"t{len(tokens.requests)}", "expires_in": lasts})
        )
        login = {"fhir_client_id": "wait bound", "fhir_token_url": f"{tokens.url}/token"}
        return connect(stub(guarded).url, fhir_slots=False, **login | settings), tokens

    return oauth


def form(request):
    return dict(parse_qsl(request.body.decode()))


def test_a_bearer_token_is_read_for_each_request(stub, connect, file):
    server = stub(lambda _: (200, EMPTY))
    token = file("\ufeffone\r\n")
    host = connect(server.url, fhir_auth="bearer", fhir_token_file=token, fhir_slots=False)
    host.read()
    file("Bearer two\n")
    host.read()
    connect(server.url, fhir_slots=False).read()
    sent = [request.headers["Authorization"] for request in server.requests]
    assert sent == ["Bearer one", "Bearer two", None]
    token.unlink()
    with pytest.raises(RisError, match="WAITBOUND_FHIR_TOKEN_FILE"):
        host.read()


def test_a_token_is_kept_until_the_server_turns_it_down(oauth, file):
    host, tokens = oauth(fhir_auth="client_credentials", fhir_client_secret_file=file("a:ü+\n"))
    host.read()
    host.read()
    [request] = tokens.requests
    assert form(request) == {"grant_type": "client_credentials"}
    basic = request.headers["Authorization"].removeprefix("Basic ")
    assert base64.b64decode(basic) == b"wait%20bound:a%3A%C3%BC%2B"

    tokens.requests.append(None)  # which revokes it
    host.read()
    assert len(tokens.requests) == 3


def test_a_token_is_renewed_before_it_expires(oauth, file):
    secret = {"fhir_client_secret_file": file("s"), "fhir_client_secret_in": "body"}
    host, tokens = oauth(1e-9, fhir_auth="client_credentials", fhir_scope="a b", **secret)
    host.read()
    host.read()
    asked = {"grant_type": "client_credentials", "client_id": "wait bound", "client_secret": "s"}
    assert list(map(form, tokens.requests)) == [asked | {"scope": "a b"}] * 2


@pytest.mark.parametrize("as_jwk", [False, True])
@pytest.mark.parametrize(
    ("kind", "size", "algorithm"), [(RSAKey, 2048, "RS384"), (ECKey, "P-384", "ES384")]
)
def test_smart_signs_a_fresh_short_lived_assertion(oauth, file, kind, size, algorithm, as_jwk):
    key = kind.generate_key(size)
    held = file(json.dumps(key.as_dict(private=True)) if as_jwk else key.as_pem(private=True))
    host, tokens = oauth(1e-9, fhir_auth="smart", fhir_private_key_file=held, fhir_key_id="k1")
    host.read()
    host.read()

    forms = list(map(form, tokens.requests))
    public = kind.import_key(key.as_pem(private=False))
    first, second = (jwt.decode(f.pop("client_assertion"), public, [algorithm]) for f in forms)
    assert forms[0] == {
        "grant_type": "client_credentials",
        "scope": "system/*.read",
        "client_assertion_type": "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
    }
    assert first.header == {"alg": algorithm, "kid": "k1", "typ": "JWT"}
    assert first.claims["iss"] == first.claims["sub"] == "wait bound"
    assert first.claims["aud"] == f"{tokens.url}/token"
    assert time.time() < first.claims["exp"] <= time.time() + 300
    assert first.claims["jti"] != second.claims["jti"]


@pytest.mark.parametrize(
    "content",
    [
        lambda: "hunter2",
        lambda: '{"kty": "RSA"}',
        lambda: ECKey.generate_key("P-256").as_pem(private=True),
        lambda: ECKey.generate_key("P-384").as_pem(private=False),
        lambda: ECKey.generate_key("P-384").as_pem(private=True, password="locked"),
    ],
)
def test_a_key_that_cannot_sign_is_refused_at_the_start(oauth, file, content):
    with pytest.raises(InputError, match="WAITBOUND_FHIR_PRIVATE_KEY_FILE: is not a private key"):
        oauth(fhir_auth="smart", fhir_private_key_file=file(content()), fhir_key_id="k1")


def test_a_refused_login_names_its_cause_and_no_secret(oauth, file):
    host, tokens = oauth(fhir_auth="client_credentials", fhir_client_secret_file=file("hunter2"))
    tokens.answer = lambda _: (400, {"error": "invalid_client", "error_description": "hunter2"})
    with pytest.raises(RisError, match=r"^WAITBOUND_FHIR_TOKEN_URL answered 400 invalid_client$"):
        host.read()


def test_the_token_endpoint_cannot_send_the_secret_elsewhere(oauth, stub, file):
    other = stub(lambda _: (200, {"access_token": "t1"}))
    host, tokens = oauth(fhir_auth="client_credentials", fhir_client_secret_file=file("s"))
    tokens.answer = lambda _: (307, {}, {"Location": other.url})
    with pytest.raises(RisError, match="answered 307"):
        host.read()
    assert other.requests == []


@pytest.mark.parametrize("by", ["next", "redirect"])
@pytest.mark.parametrize(
    "link", ["{other}/x", "//{other_host}/x", "http://{own_host}@{other_host}/x"]
)
def test_nothing_goes_to_another_origin(stub, connect, file, by, link):
    def answer(_):
        url = link.format(other=other.url, other_host=other.url[7:], own_host=server.url[7:])
        if by == "redirect":
            return 302, {}, {"Location": url}
        return 200, EMPTY | {"link": [{"relation": "next", "url": url}]}

    other, server = stub(lambda _: (200, EMPTY)), stub(answer)
    with pytest.raises(RisError, match="names another origin"):
        connect(server.url, fhir_auth="bearer", fhir_token_file=file("t")).read()
    assert other.requests == []


def test_a_redirect_on_the_same_server_is_followed_with_the_token(stub, connect, file):
    server = stub(lambda r: (200, EMPTY) if r.path == "/new" else (307, {}, {"Location": "/new"}))
    connect(server.url, fhir_auth="bearer", fhir_token_file=file("t"), fhir_slots=False).read()
    assert [request.headers["Authorization"] for request in server.requests] == ["Bearer t"] * 2


def test_mutual_tls(stub, connect, file):
    authority = Authority()
    ca = file(authority.pem, "ca")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=ca)
    tls.load_cert_chain(file(b"".join(authority.issue("ris")), "server"))
    tls.verify_mode = ssl.CERT_REQUIRED
    url = stub(lambda _: (200, EMPTY), tls).url
    own = file(b"".join(authority.issue("waitbound")), "client")

    assert connect(url, fhir_ca_file=ca, fhir_cert_file=own).listing() == []
    with pytest.raises(RisError, match=r"not trusted.*WAITBOUND_FHIR_CA_FILE"):
        connect(url, fhir_cert_file=own).read()
    with pytest.raises(RisError, match="gave no answer"):
        connect(url, fhir_ca_file=ca).read()


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"URL": "ris.example"}, "WAITBOUND_FHIR_URL: must be an http or https URL"),
        ({"URL": "https://me:pw@ris.example"}, "must not hold a user or password"),
        ({"AUTH": "Bearer"}, "needs WAITBOUND_FHIR_TOKEN_FILE"),
        ({"TOKEN_FILE": "token"}, "but WAITBOUND_FHIR_AUTH is not bearer"),
        ({"AUTH": "bearer", "TOKEN_FILE": "t", "URL": "http://ris.example"}, "without TLS"),
        ({"SEARCH": "_elements=start"}, "must not have _elements"),
    ],
)
def test_faulty_settings_are_named(monkeypatch, variables, cause):
    for name, value in ({"URL": "https://ris.example/fhir"} | variables).items():
        monkeypatch.setenv(f"WAITBOUND_FHIR_{name}", value)
    with pytest.raises(InputError, match=cause):
        FhirSettings.load()
