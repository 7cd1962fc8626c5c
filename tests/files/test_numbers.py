"""A file that stops at any byte of its last row."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.network_files import read, refusal, said
from vnactl.errors import InputError

LAYOUTS = {"a.s1p": ("# MHz S RI R 50", " "), "a.csv": ("MHz,Re,Im", ",")}


def text_of(name, form, last=-0.0123456789123456):
    header, separator = LAYOUTS[name]
    values = np.random.default_rng(1).uniform(-0.05, 0.05, (20, 2))
    values[-1, 1] = last
    rows = [
        [str(1000 + n), *(form % value for value in row)] for n, row in enumerate(values.tolist())
    ]
    return "\n".join([header, *map(separator.join, rows)])


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("form", ["%.6f", "%.9e", "%+.5E"])
def test_in_a_fixed_format_every_cut_is_refused_and_a_whole_row_passes(tmp_path, name, form):
    text = text_of(name, form)
    for end in range(text.rindex("\n") + 2, len(text)):
        assert "line 21" in refusal(tmp_path, text[:end], name)

    whole = read(tmp_path, text, name)
    assert_array_equal(whole.s, read(tmp_path, text + "\n", name).s)
    assert whole.notices == ()


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("form", ["%r", "%.10g"])
@pytest.mark.parametrize("last", [-0.0123456789123456, 1.23456789123456e-5])
def test_in_a_free_format_a_cut_is_refused_or_else_tiny_and_noticed(tmp_path, name, form, last):
    text = text_of(name, form, last)
    for end in range(text.rindex("\n") + 2, len(text)):
        try:
            data = read(tmp_path, text[:end], name)
        except InputError:
            continue
        assert "line 21: the file stops at" in said(data)
        assert data.s[-1, 0, 0].imag == pytest.approx(last, abs=1e-7)


def test_a_short_file_typed_by_hand_is_read_with_a_notice(tmp_path):
    data = read(tmp_path, "# GHz S RI R 50\n1 0.31 0.42\n2 0.05 0.11\n3 0.27 0.3")

    assert data.s[-1, 0, 0] == 0.27 + 0.3j
    assert "no line end" in said(data)
