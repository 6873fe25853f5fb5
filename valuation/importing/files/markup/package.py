"""The parts of an xlsx, xlsm or xlsb file, which is a zip archive."""

import posixpath
from xml.etree import ElementTree
from zipfile import ZipFile


def part(archive: ZipFile, name: str) -> bytes:
    """A part's bytes, whatever the case of its name; empty if there is none."""
    names = {each.lower().replace("\\", "/"): each for each in archive.namelist()}
    return archive.read(names[name.lower()]) if name.lower() in names else b""


def linked_parts(archive: ZipFile, workbook: str) -> dict[str, str]:
    """The names of the parts that the workbook links to, by the link's id."""
    links = ElementTree.fromstring(part(archive, f"xl/_rels/{workbook}.rels"))
    return {
        link.attrib["Id"]: posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")
        for link in links
    }
