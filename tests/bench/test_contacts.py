import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.contacts import ContactFilter
from hil.bench.entries import ContactEntry


def filtered(levels, deglitch, debounce, block=1000):
    contact_filter = ContactFilter(ContactEntry(line=0, deglitch_ms=deglitch, debounce_ms=debounce), 1000)
    for start in range(0, len(levels), block):
        contact_filter.feed(np.array(levels[start : start + block], dtype=np.uint32))
    return [round(1000 * edge) for edge in contact_filter.contact().edges_s]


def digits(text):
    return [int(digit) for digit in text]


def test_a_glitch_is_ignored_and_adds_no_delay():
    assert filtered(digits("0001100000111111110111"), deglitch=3, debounce=0) == [10]


def test_the_first_touch_of_a_bouncing_contact_counts():
    assert filtered(digits("00010101111111110000000"), deglitch=1, debounce=6) == [3, 16]


@given(
    st.lists(st.integers(0, 1), min_size=1, max_size=80),
    st.integers(1, 4),
    st.integers(0, 9),
    st.integers(1, 9),
)
def test_agrees_with_a_sample_by_sample_filter(levels, deglitch, debounce, block):
    steady = state = levels[0]
    edges = []
    for n, level in enumerate(levels):
        if levels[n : n + deglitch] == [level] * deglitch:
            steady = level
        if steady != state and (not edges or n >= edges[-1] + debounce):
            state = steady
            edges.append(n)
    assert filtered(levels, deglitch, debounce, block) == edges
