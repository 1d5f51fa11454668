import pytest
from hypothesis import given, strategies as st

from hil import HilWarning, InputError
from hil.formats.yaml_file import MAX_BYTES, parse_yaml, read_yaml

TEXT = "name: Prüfstand\nspan: 70°\nlist:\n  - 77e9\n  - 0.5\n"


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_any_way_of_saving_reads_alike(tmp_path, encoding, line_end):
    path = tmp_path / "a.yaml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    document = read_yaml(path)
    assert document.data == {"name": "Prüfstand", "span": "70°", "list": [77e9, 0.5]}
    assert document.locate(("list", 1)) == f"{path}:5: list[1]"


@pytest.mark.filterwarnings("error")
def test_a_code_page_is_warned_of_only_where_it_could_change_a_value(tmp_path):
    (tmp_path / "a.yaml").write_bytes("span: 70°  # Стенд".encode("cp1251"))
    assert read_yaml(tmp_path / "a.yaml").data == {"span": "70°"}
    (tmp_path / "a.yaml").write_bytes("name: Стенд".encode("cp1251"))
    with pytest.warns(HilWarning, match="read as Western European"):
        read_yaml(tmp_path / "a.yaml")


def test_only_plain_numbers_are_numbers():
    data = parse_yaml("[00123, 010, 1:30, 0x1F, 2026-01-02, '5', 5, -5.0, on, true, null]", "t").data
    assert data == ["00123", "010", "1:30", "0x1F", "2026-01-02", "5", 5, -5.0, "on", True, None]


def test_anchors_and_merges_work():
    assert parse_yaml("a: &x {p: 1, q: 2}\nb: {<<: *x, q: 3}", "t").data["b"] == {"p": 1, "q": 3}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\nb: 2\na: 3", "t:3: 'a' is given twice"),
        ("a:\n\tb: 1", "t:2: .*not tabs"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("[" * 50 + "]" * 50, "levels of nesting"),
        ("[" * 50_000 + "]" * 50_000, "nesting"),
        (LAUGHS, "values, aliases expanded"),
        ("a: &a [*a]", "levels of nesting"),
        ("a: &a {<<: *a}", "levels of nesting"),
        ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "1,000 aliases"),
        ("a: 1\n---\nb: 2", "not valid YAML"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_their_cause(text, words):
    with pytest.raises(InputError, match=words):
        parse_yaml(text, "t")


def test_a_huge_file_is_refused_unread(tmp_path):
    (tmp_path / "a.yaml").write_text("#" * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="larger than the limit"):
        read_yaml(tmp_path / "a.yaml")


@given(st.text("ab1:-[]{},&*!<|>'\"#?% \n\t\x00é", max_size=30))
def test_any_text_gives_data_or_an_input_error(text):
    try:
        document = parse_yaml(text, "t")
    except InputError as error:
        assert str(error).startswith("t")
    else:
        assert document.locate(()).startswith("t")
