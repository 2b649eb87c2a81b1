"""Pieces of a self-contained HTML page. Each takes plain text and escapes it."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape

from matplotlib.figure import Figure

from nof_tf import _version
from nof_tf.viewing.printing.paper import DPI

FORMAT = 1

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2329; background: white;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #d8dde2; }
img { display: block; max-width: 100%; margin: 1rem 0; break-inside: avoid; }
table { border-collapse: collapse; }
th, td { text-align: left; vertical-align: top; padding: 0.15rem 1.5rem 0.15rem 0; }
th { font-weight: normal; color: #59636e; min-width: 9rem; }
ul { padding: 0; list-style: none; }
li { margin: 0.5rem 0; padding: 0.5rem 0.9rem; background: #fff6e0; border-left: 4px solid #d99100; }
"""


def page(title: str, sections: Mapping[str, Iterable[str]]) -> str:
    """Join the pieces of HTML under each heading into a whole document."""
    body = [f"<h2>{escape(heading)}</h2>\n" + "\n".join(pieces) for heading, pieces in sections.items()]
    return "\n".join(
        [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta name="generator" content="nof-tf {_version.VERSION}, report format {FORMAT}">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{escape(title)}</h1>",
            *body,
            "</body>\n</html>\n",
        ]
    )


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def notices(texts: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def table(rows: Mapping[str, object]) -> str:
    cells = (f"<tr><th>{escape(key)}</th><td>{escape(str(value))}</td></tr>" for key, value in rows.items())
    return "<table>" + "\n".join(cells) + "</table>"


def picture(figure: Figure, description: str) -> str:
    """Embed a figure as a PNG, with `description` as its alternative text."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=DPI, bbox_inches="tight")  # grown to hold every label
    encoded = base64.b64encode(png.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'
