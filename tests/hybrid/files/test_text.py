import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hybrid.errors import InputError
from hybrid.files.text import decode_text, match_id, read_text

TEXT = "[TITLE]\nRéseau شبکه 管网\n[END]\n"


def decode(data):
    return decode_text(data, source="net.inp")


@pytest.mark.parametrize("padding", [b"", b"\0", b"\0" * 300])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_files_read_alike_and_export_as_epanet_opens_them(encoding, newline, padding):
    decoded = decode(TEXT.replace("\n", newline).encode(encoding) + padding)
    assert decoded.text == TEXT
    assert decoded.encode(TEXT) == TEXT.replace("\n", "\n" if newline == "\n" else "\r\n").encode()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Réseau d'été, 20 °C\nPompé1 Straße", "cp1252"),
        ("شبکه آب تهران\nپمپ1 مخزن", "cp1256"),
        ("供水管网 模型\n泵1", "gbk"),
        ("Водопроводная сеть города\nЛиния1", "cp1251"),
        ("Sieć wodociągowa Łódź, przepływ ciśnienie", "cp1250"),
    ],
)
def test_code_pages_are_recognised(text, encoding):
    data = f"[TITLE]\n{text}\n[JUNCTIONS]\n".encode(encoding) + b"J1 10 0.5\n" * 200
    assert text in decode(data).text


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.integers(0x80, 0xFF) | st.sampled_from(b"aZ1_"), min_size=1, max_size=12))
def test_any_bytes_in_an_id_come_back_exactly_and_stay_one_word(codes):
    name = b"P" + bytes(codes)
    data = b"[PUMPS]\r\n" + name + b" A B\r\n"
    decoded = decode(data)
    assert decoded.encode(decoded.text) == data
    lines = decoded.text.split("\n")
    assert len(lines) == 3
    pump = lines[1].split(" ")[0]
    assert decoded.decode(name) == pump
    in_schedule = decode(b"time," + name + b"\n").text[5:-1]
    assert match_id(in_schedule, [pump, "Q"]) == pump


def test_an_id_matches_across_a_wrongly_guessed_code_page():
    seen = "پمپ1".encode("cp1256").decode("cp1251")
    assert match_id("پمپ1", [seen, "P2"]) == seen
    assert match_id("پمپ2", [seen, "P2"]) is None
    assert match_id("p2", [seen, "P2"]) is None


def test_utf16_is_exported_in_a_code_page_when_utf8_would_make_an_id_too_long():
    text = f"[PUMPS]\n{'پمپ' * 8} A B\n"
    assert decode(text.encode("utf-16")).encode(text) == text.encode("cp1256")


def test_the_code_page_can_be_stated(monkeypatch):
    monkeypatch.setenv("HYDROSWARM_ENCODING", "cp1250")
    assert decode("Pč".encode("cp1250")).text == "Pč"
    monkeypatch.setenv("HYDROSWARM_ENCODING", "klingon")
    with pytest.raises(InputError, match="no known encoding"):
        decode(b"P\xe8")


def test_faults_name_the_file_and_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"net\.inp, line 2: a NUL"):
        decode(b"[TITLE]\nabc\0def\n")
    with pytest.raises(InputError, match="line 1: this is not valid utf-16"):
        decode(codecs.BOM_UTF16_LE + b"\x00\xd8a\x00")
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    (tmp_path / "big").write_bytes(b"x" * (2**20 + 1))
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_text(tmp_path / "big", limit=2**20)
