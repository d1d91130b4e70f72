"""Hypothesis strategies that damage valid input."""

import copy
import math

from hypothesis import strategies as st

WRONG = [
    *(None, True, 0, -1, 0.5, 7, 1e-12, 1e12, 1e308, 10**400, math.nan, math.inf),
    *(
        "",
        "x",
        "0s",
        "1ms",
        "3000d",
        "../x",
        "\0",
        [],
        [1],
        [[]],
        ["a", "a"],
        {},
        {"kind": "x"},
        {"uniform": [2, 1]},
    ),
]


def _places(node):
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(value, dict | list):
            yield from _places(value)


@st.composite
def damaged_values(draw, content):
    """Nested dicts and lists with one or two entries removed or replaced."""
    content = copy.deepcopy(content)
    for _ in range(draw(st.integers(1, 2))):
        places = list(_places(content))
        node, key = places[draw(st.integers(0, len(places) - 1))]
        if draw(st.integers(0, 5)):
            node[key] = copy.deepcopy(draw(st.sampled_from(WRONG)))
        else:
            del node[key]
    return content


@st.composite
def damaged_bytes(draw, data):
    start = draw(st.integers(0, len(data)))
    return data[:start] + draw(st.binary(max_size=4)) + data[start + draw(st.sampled_from([0, 1, 9, 10**6])) :]
