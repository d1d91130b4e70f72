"""Findings as a notebook shows them."""

from collections.abc import Iterable
from html import escape


def as_html(title: str, sentences: Iterable[str]) -> str:
    """The classes keep MathJax from reading what lies between two dollar signs as a formula."""
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{escape(title)}</strong><ul>{items}</ul></div>'
