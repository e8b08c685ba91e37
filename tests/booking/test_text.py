import pytest

from waitbound.booking.errors import InputError
from waitbound.booking.parsing.status import classify_status
from waitbound.booking.text import decode, head

TEXT = "id;exam\n1;Schädel, groß\n"
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_is_recognised_with_or_without_its_mark(encoding):
    data = TEXT.encode(encoding)
    assert (decode(data).text, decode(data).warnings, head(data)) == (TEXT, (), TEXT)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(TEXT, "cp1252"), ("id;exam\n1;Компьютерная томография грудной клетки\n" * 5, "cp1251")],
)
def test_a_code_page_is_guessed_with_a_warning(text, encoding):
    decoded = decode(text.encode(encoding))
    assert decoded.text == text
    assert encoding in decoded.warnings[0]


def test_a_stray_byte_leaves_the_other_accents_whole():
    decoded = decode((TEXT * 2).encode() + "2;Fuß".encode("cp1252"))
    assert decoded.text == TEXT * 2 + "2;Fuß"
    assert decoded.warnings


def test_a_status_is_known_in_any_unicode_form():
    assert classify_status("gelo\u0308scht") == classify_status("\uff24\uff23") == "cancelled"


def test_a_named_encoding_comes_before_a_guess_but_after_a_mark():
    assert decode(TEXT.encode("cp850"), "cp850").text == TEXT
    assert decode(TEXT.encode("utf-8-sig"), "cp850").text == TEXT


def test_bytes_that_contradict_their_mark_are_refused():
    with pytest.raises(InputError, match="byte 4: is not valid utf-8"):
        decode(b"\xef\xbb\xbfa\xff")
