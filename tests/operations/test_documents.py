import pytest
import yaml

from walras.errors import InputError
from walras.formats.documents import read_document, yaml_text

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("no: no\non: 12:30\n007: 2026-01-01", {"no": "no", "on": "12:30", "007": "2026-01-01"}),
        ("[1e3, 010, .5, 1E, 0x10, '1', True, ~]", [1000, 10, 0.5, "1E", "0x10", "1", True, None]),
        ("name: 1e3", {"name": "1e3"}),
        ("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}}),
        ("---\na: 1\n---\n", {"a": 1}),
        ('{\n\t"a": 1e3\n}', {"a": 1000}),
        ('{\n  // why\n  "a": 1,\n}', {"a": 1}),
        ("a:\u00a01\r\n".encode("utf-16"), {"a": 1}),
        ("# café\na: 1".encode("cp1252"), {"a": 1}),
    ],
)
def test_values(write, text, expected):
    assert read_document(write(text), ["name"]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: 'a' is already set on line 1"),
        ('{"a": 1,\n "a": 2}', "line 2: 'a' is already set on line 1"),
        ("a:\n\tb: 1", "line 2: .*not tabs"),
        ("a: [1\nb: 2", "line 2: .*starts on line 1"),
        ("a: 1\n---\nb: 2", "line 3: a second document"),
        ("a: !!python/object:os.getcwd []", "line 1: the tag"),
        ("a: &a [*a]", "line 1: .*no complete &a"),
        ('{"a": 1,\n "weight": NaN}', "line 2: weight is NaN"),
        ('{"a":\n -Infinity}', "line 2: a is -Infinity"),
        ('{"a": 1e999}', "line 1: a is 1e999"),
        ('{"a": 1}\n{"b": 2}', "line 2: "),
        ("a: 1e999", "line 1: .*too large"),
        ("a: é".encode("cp1252"), "line 1: .*not UTF-8"),
        ("# nothing", "is empty"),
        pytest.param("[" * 100_000, "line 1: .*nest", id="deep"),
        pytest.param(LAUGHS, "more than 5,000,000 values", id="aliases"),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_document(write(text))


def test_what_is_written_reads_back_the_same(write):
    words = ["1e3", "007", "no", "null", "", "NaN", "1e999", "a: b", "#", "x\ny", "2026-01-01", "8Gi"]
    document = {"words": words, "numbers": [1e-9, 1e21, 0.1, 7], "007": {"on": None}}
    assert read_document(write(yaml_text(document))) == yaml.safe_load(yaml_text(document)) == document
