import pytest

from vofgpu.case.prm import syntax
from vofgpu.case.prm.syntax import parse_file
from vofgpu.errors import InputError


def settings_in(path):
    return [(s.key, s.value, s.line) for s in parse_file(path).statements if s.value is not None]


def test_comments_tabs_upper_case_keywords_and_the_first_equals_sign(prm):
    text = "SUBSECTION\tfluid 1\t#water\n\tSET Function constants\t= U=1.5 # fast\nEND # of fluid\n"
    assert settings_in(prm.write(text)) == [("fluid 1/Function constants", "U=1.5", 2)]


def test_a_backslash_joins_trimmed_lines_without_a_space(prm):
    assert settings_in(prm.write("\nset a = 1\\  \n   2 + \\\n 3\nset b = 4\\")) == [("a", "12 + 3", 2), ("b", "4", 5)]


def test_a_backslash_in_a_comment_swallows_the_next_line_and_says_so(prm):
    document = parse_file(prm.write("# see C:\\runs\\\nset a = 1\nset b = 2\n"))
    assert [statement.key for statement in document.statements] == ["b"]
    assert "line 2 is part of the comment" in document.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nend", "line 2: this `end` closes no subsection"),
        ("subsection a\nend a", "line 2: `a` follows `end`"),
        ("subsection a\nsubsection b\nend", "line 1, `a`: this subsection has no `end`"),
        ("set a 1", "line 1: `set a 1` should read `set KEY = VALUE`"),
        ("a = 1", "line 1: cannot read `a = 1`"),
        ("include nothing.prm", "line 1: the included file `nothing.prm` is neither"),
        ("include drop.prm", "line 1: `drop.prm` includes itself"),
        ("include .", "not an ordinary file"),
        ("subsection a\n" * 100, "line 17: subsections nest beyond the limit of 16"),
        ("set a = 1\n" * 30_000, "limit of 20,000 statements"),
    ],
    ids=lambda value: value[:20],
)
def test_broken_syntax_names_the_line(prm, text, message):
    with pytest.raises(InputError, match=message):
        parse_file(prm.write(text))


def test_an_include_is_read_inside_the_open_subsection_from_the_working_directory_first(prm, monkeypatch):
    main = prm.write("subsection mesh\ninclude grid é.prm\nend\n")
    prm.write("\n\nset level = beside", "grid é.prm")
    (prm.folder / "start").mkdir()
    monkeypatch.chdir(prm.folder / "start")
    assert settings_in(main) == [("mesh/level", "beside", 3)]
    prm.write("set level = here", "start/grid é.prm")
    assert settings_in(main) == [("mesh/level", "here", 1)]


def test_an_include_cannot_close_the_subsection_around_it(prm):
    prm.write("end", "inner.prm")
    with pytest.raises(InputError, match=r"inner\.prm, line 1: this `end` closes no"):
        parse_file(prm.write("subsection a\ninclude inner.prm\n"))


def chain(prm, length, copies):
    prm.write("set a = 1", f"{length}.prm")
    for index in range(length):
        prm.write(f"include {index + 1}.prm\n" * copies, f"{index}.prm")
    return prm.folder / "0.prm"


def test_includes_are_bounded_in_depth_number_and_size(prm):
    assert settings_in(chain(prm, syntax.MAX_INCLUDE_DEPTH, 1)) == [("a", "1", 1)]
    with pytest.raises(InputError, match="includes nest beyond the limit of 16"):
        parse_file(chain(prm, syntax.MAX_INCLUDE_DEPTH + 1, 1))
    with pytest.raises(InputError, match="limit of 256 includes"):
        parse_file(chain(prm, 10, 10))
    prm.write("#" * 600_000, "large.prm")
    with pytest.raises(InputError, match="1,000,000 bytes in all"):
        parse_file(prm.write("include large.prm\n" * 2))
