"""Every kind of YAML file is read by one parser, within the same limits."""

from pathlib import Path

import pytest
import yaml

from smbd_cli import SettingsError
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.settings import resolve
from smbd_cli.settings.yaml_tree import parse_yaml

# Five lines that unfold to 20 to the fifth power of values, with fewer than 100 aliases.
UNFOLDING = f"a0: &a0 [{'x,' * 20}]\n" + "".join(
    f"a{level}: &a{level} [{f'*a{level - 1},' * 20}]\n" for level in range(1, 5)
)
DEEP_BY_ALIAS = "a0: &a0 x\n" + "".join(f"a{n}: &a{n} [*a{n - 1}]\n" for n in range(1, 20))
READERS = {"config": resolve, "record": read_record, "design": lambda path: resolve(design=path)}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("text", "words"),
    [
        (UNFOLDING, "keys and values"),
        (DEEP_BY_ALIAS, "levels of nesting"),
        ("a: " + "[" * 500, "levels of nesting"),
        ("a: &a 1\nb: [" + "*a," * 200 + "]", "100 aliases"),
        ("a: &a [*a]", "not valid YAML"),
        ("a: 1\n---\nb: 2", "second document"),
        ("[a]: 1", "plain word"),
    ],
    ids=lambda value: value[:20],
)
def test_every_kind_of_file_has_the_same_limits(reader, text, words, here):
    Path("file.yaml").write_text(text)
    with pytest.raises(SettingsError, match=f"^file.yaml, line [0-9]+: .*{words}"):
        READERS[reader](Path("file.yaml"))


def test_scalars_stay_text_and_know_their_lines():
    top = parse_yaml("# title\nTime-Range: &t 960:14\nwells:\n  - no\n  - *t\n", "f", "").value
    assert (top["time_range"].value, top["wells"].place) == ("960:14", "f, line 3")
    assert [(item.value, item.line) for item in top["wells"].value] == [("no", 4), ("960:14", 5)]


def test_a_file_name_that_is_not_utf_8_is_read_back():
    name = "lin\udce9a.sgy"
    assert parse_yaml(yaml.safe_dump({"name": name}), "f", "").value["name"].value == name
