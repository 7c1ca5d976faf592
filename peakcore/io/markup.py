"""Parse the XML that instruments write."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from peakcore.io import limits
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import CONTROL, decode_text
from peakcore.io.tables.numbers import numbers_in
from peakcore.support.arrays import Floats

BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\w+);)")


def parse_xml(data: bytes) -> Element:
    """The root element. Tags lose their namespaces, which differ between versions of a format."""
    text = decode_text(data)[0].lstrip()
    refuse_entities("<!ENTITY" in text)
    limits.check_count(text.count("<") + text.count("="), limits.MAX_LINES, "tags and attributes")
    # Without namespaces, a vendor's undeclared prefix is no fault. Nor is a bare & in a remark.
    tree, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: tree.start(_bare(tag), attributes)
    parser.EndElementHandler = lambda tag: tree.end(_bare(tag))
    parser.CharacterDataHandler = tree.data
    parser.Parse(BARE_AMPERSAND.sub("&amp;", CONTROL.sub(" ", text)), True)
    return tree.close()


def numbers_at(element: Element, *paths: str) -> Floats:
    """The numbers at the first of these paths that has any."""
    return numbers_in(next(filter(None, map(element.findtext, paths)), ""))


def _bare(tag: str) -> str:
    return tag.rpartition(":")[2]


def refuse_entities(found: bool) -> None:
    if found:
        raise ReadError("it defines XML entities, which can expand without limit. Export it again.")
