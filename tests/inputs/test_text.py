import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import BadInput
from hil.inputs.text import decode, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_forms_read_alike(encoding, mark, end):
    text = "# Ток 电流\na = 1\n"
    assert decode((mark + text.replace("\n", end)).encode(encoding), "f") == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Ток фазы А", "cp1251"),
        ("IA ВН", "cp1251"),
        ("ОТКЛЮЧЕНИЕ", "cp1251"),
        ("Пуск защиты", "cp866"),
        ("Напряжение линии", "koi8-r"),
        ("A相电流", "gbk"),
        ("220kV母线", "gbk"),
        ("Estação de Medição", "cp1252"),
        ("Überstrom Auslösung", "cp1252"),
        ("Déclenchement à 20 °C, 5 µs", "cp1252"),
        ("Überstrom Auslösung", "cp850"),
        ("Prąd różnicowy wyłącznik", "cp1250"),
        ("遮断器トリップ", "cp932"),
        ("차단기 트립 과전류 계전기 동작 변압기", "cp949"),
        ("變壓器電流保護", "big5"),
    ],
)
def test_short_names_in_legacy_code_pages(text, encoding):
    assert decode(f"1,{text},,A".encode(encoding), "f") == f"1,{text},,A"


def test_a_doubtful_code_page_is_reported_and_can_be_named():
    warnings = []
    decode(b"1,\xc0,,A", "f", warnings=warnings)
    assert "cp1251" in warnings[0]
    assert decode(b"\xc0", "f", "cp1251") == "А"
    with pytest.raises(BadInput, match="unknown encoding"):
        decode(b"\xc0", "f", "klingon")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(90)), "binary"),
        (b"PK\x03\x04", "workbook"),
        (b"x" * 101, "too large"),
        (b"\xff\xfea", "cut"),
    ],
)
def test_refused_content(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(BadInput, match=cause):
        read_text(tmp_path / "f", 100)


def test_missing_file_and_folder(tmp_path):
    with pytest.raises(BadInput, match="no such file"):
        read_text(tmp_path / "f", 100)
    with pytest.raises(BadInput, match="is a folder"):
        read_text(tmp_path, 100)


@given(st.binary(max_size=60))
def test_any_bytes_give_text_or_a_message(data):
    try:
        assert "\r" not in decode(data, "f")
    except BadInput as error:
        assert str(error).startswith("f: ")
