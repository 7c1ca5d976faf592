"""Parse the XML that instruments write."""

import re
from xml.etree.ElementTree import Element, fromstring

from peakcore.io import limits
from peakcore.io.messages import ReadError
from peakcore.io.tables.encoding import decode_text, head_of


def has_element(data: bytes, *names: str) -> bool:
    head = head_of(data)
    return head.lstrip().startswith("<") and bool(
        re.search(rf"<(?:[\w.-]+:)?(?:{'|'.join(names)})[\s>]", head)
    )


def parse_xml(data: bytes) -> Element:
    """The root element. Tags lose their namespaces, which differ between versions of a format."""
    text = decode_text(data)[0].lstrip()
    refuse_entities("<!ENTITY" in text)
    limits.check_count(text.count("<") + text.count("="), limits.MAX_LINES, "tags and attributes")
    root = fromstring(text)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def refuse_entities(found: bool) -> None:
    if found:
        raise ReadError("it defines XML entities, which can expand without limit. Export it again.")
