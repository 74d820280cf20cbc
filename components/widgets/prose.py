"""Markdown as components. Only the parser's tree is read, so no typed text becomes markup."""

from collections.abc import Callable
from typing import Any

from dash import html
from dash.development.base_component import Component
from markdown_it.tree import SyntaxTreeNode

from components.style.markdown import parse_markdown
from components.widgets.blocks import data, formula

# From an image's address as written, to where it is served. None if it is not.
Images = Callable[[str], str | None]

_HEADINGS = {"h1": "H3", "h2": "H3"}  # a step's own title is above them


def _leaf(node: SyntaxTreeNode, images: Images) -> Component | str | None:
    if node.type.startswith("math"):
        return formula(node.content.strip(), **data(display=int(node.type != "math_inline")))
    if node.type == "image":
        address = images(str(node.attrs["src"]))
        stand_in = f"[{node.content or 'image'}]"
        return html.Img(src=address, alt=node.content) if address else stand_in
    if node.type in ("fence", "code_block"):
        return html.Pre(html.Code(node.content), tabIndex=0)
    leaves: dict[str, Component | str] = {
        "code_inline": html.Code(node.content),
        "hardbreak": html.Br(),
        "hr": html.Hr(),
        "text": node.content,
        "softbreak": " ",
    }
    return leaves.get(node.type)


def _built(node: SyntaxTreeNode, images: Images) -> list[Any]:
    if node.token is not None and (leaf := _leaf(node, images)) is not None:
        return [leaf]
    children = [part for child in node.children for part in _built(child, images)]
    if node.is_root or node.type == "inline" or node.hidden or not node.tag:
        return children
    more: dict[str, Any] = {key: node.attrs[key] for key in ("href", "start") if key in node.attrs}
    if "//" in str(more.get("href")):
        more |= {"target": "_blank", "rel": "noopener"}
    if "style" in node.attrs:
        more["style"] = {"textAlign": str(node.attrs["style"]).partition(":")[2]}
    return [getattr(html, _HEADINGS.get(node.tag) or node.tag.capitalize())(children, **more)]


def inline_prose(markdown: str) -> list[Any]:
    """Render one line of Markdown, such as a title, without a paragraph round it."""
    return _built(SyntaxTreeNode(parse_markdown(markdown, inline=True)), lambda _: None)


def prose(markdown: str, images: Images = lambda _: None) -> Component:
    """Render Markdown as a block. ``images`` gives the address at which each image is served."""
    parts = _built(SyntaxTreeNode(parse_markdown(markdown)), images)
    return html.Div(parts, className="prose", key=markdown)


def section(
    title: str, text: str, *cards: Component, class_name: str = "two", **more: Any
) -> Component:
    """Build a section of a view: a heading, an introduction in Markdown and a grid of cards."""
    grid = html.Div(list(cards), className=f"cards {class_name}")
    return html.Section([html.H2(title), prose(text), grid], **more)
