import os

import pytest

from vofgpu.case.decoding import MAX_FILE_BYTES, decode, read_text, read_toml
from vofgpu.errors import InputError


def test_a_code_page_is_dropped_in_comments_and_line_numbers_stay():
    assert decode("a = 1 # é\r\n\r\nb = 2 # ok".encode("cp1252"), "file") == "a = 1 #\n\nb = 2 # ok"


@pytest.mark.parametrize("line", ['a = "é"', 'a = "# é"', "a = '''\\# é'''", 'a = "\\" # é"'])
def test_a_code_page_in_a_value_is_never_guessed(line):
    with pytest.raises(InputError, match=r"file, line 2: byte 0xE9 is not UTF-8.*Save the file as UTF-8"):
        decode(f"\n{line}\n".encode("cp1252"), "file")


def test_an_apostrophe_in_a_lethe_file_opens_no_string():
    assert decode("set a = l'eau # é".encode("cp1252"), "file", has_strings=False) == "set a = l'eau #"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"{\\rtf1\\ansi a = 1}", "rich-text"),
        (b"PK\x03\x04", "zip or office"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x00\x08", "not a text file"),
        ("a = 1".encode("utf-16")[:-1], "UTF-16-.E text but is damaged"),
        (b"\n\na = \x1b1", "line 3: delete the control character 0x1B"),
    ],
)
def test_what_is_not_text_is_named(data, message):
    with pytest.raises(InputError, match=message):
        decode(data, "file")


def test_the_size_limit(tmp_path):
    path = tmp_path / "case.toml"
    path.write_bytes(b"#" * MAX_FILE_BYTES)
    assert read_toml(path)[0] == {}
    path.write_bytes(b"#" * (MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match="larger than the limit of 1,000,000 bytes"):
        read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "case.toml")
    with pytest.raises(InputError, match="not an ordinary file"):
        read_text(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 100_000, "nest beyond the limit of 32"),
        ("a" + ".a" * 100_000 + " = 1", "nest beyond the limit of 32"),
        ("[a" + '."a"' * 100_000 + "]", "nest beyond the limit of 32"),
        ("a = " + "9" * 100_000, "not valid TOML"),
        ("a = " + '"""\\' * 100_000, "not valid TOML"),
        ("a = 1\nend = 0,5\n", "line 2.*decimal comma"),
        ("left = “slip”\n", "curly quotes"),
        ('directory = "C:\\Users\\me"\n', "write a path with /"),
        ("subsection mesh\nend\n", r"extension \.prm"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_toml_names_its_cause(tmp_path, text, message):
    path = tmp_path / "case.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_toml(path)
