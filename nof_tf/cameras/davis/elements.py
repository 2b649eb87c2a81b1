"""Parsing DaVis's XML files safely, and reading the numbers in their elements."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from nof_tf.errors import InputError
from nof_tf.files.numbers import parse_number


def is_xml(text: str, path: Path) -> bool:
    """Tell whether a file is meant as XML, by its first character or its suffix."""
    return text.lstrip().startswith("<") or path.suffix.lower() == ".xml"


def parse_xml(text: str, path: Path) -> Element:
    """Parse a file's text, and return its root with all namespaces dropped.

    Entities are refused, as they could fill the memory or name other files.
    """
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which DaVis's files never do.")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is not well-formed XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def read_numbers(parent: Element, tag: str, names: str, where: str) -> list[float]:
    """Read the attributes `names`, separated by spaces, of the one element `tag` below `parent`."""
    elements = list(parent.iter(tag))
    if len(elements) != 1:
        count = f"{len(elements)} times" if elements else "no"
        raise InputError(f"{where}: a {parent.tag} has {count} {tag}.")
    return [parse_number(elements[0].get(name), f"{where}, {tag} {name}", True) for name in names.split()]


def read_optional(parent: Element, tag: str, name: str, where: str) -> float:
    """Read one attribute of the element `tag` below `parent`, or return 0 if it is absent."""
    present = any(name in element.attrib for element in parent.iter(tag))
    return read_numbers(parent, tag, name, where)[0] if present else 0.0
