import pytest

from smbd_cli.pipeline.plan.preview import stated_phase


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("C 7 SOURCE: DYNAMITE", None),
        ("C 9 MIN. PHASE CONVERSION", "minimum"),
        ("minimum-phase filter, stack, conversion to zero phase", "zero"),
        ("KIRCHHOFF TIME MIGRATION", "zero"),
        ("Migrated, left at minimum phase", "minimum"),
        ("UNMIGRATED STACK, NOT ZERO PHASED", None),
    ],
)
def test_the_last_phase_that_a_header_names_counts(text, expected):
    assert stated_phase(text) == expected
