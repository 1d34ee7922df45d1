"""OpenStreetMap's XML, and the Overpass API's JSON, in which ways are lists of nodes.

GDAL reads neither the JSON, nor ways that come before their nodes or carry their own coordinates,
and it does not say when nodes are missing.
"""

from array import array
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from lxml import etree

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.errors import InputError, warn
from cfrsim.inputs.formats.csv import records_frame

# Any extract cuts the ways at its edge, but rarely more than this share of them.
_MOST_WAYS_CUT = 0.1
CUT_SHORT = "is only part of the data: the server cut it short. Download all of it."
_REMEDY = 'Download it again with the nodes. In Overpass, end the query with "out geom;".'


class _Elements:
    """Nodes and ways in any order, held as plain numbers because there may be millions."""

    def __init__(self) -> None:
        self._node_ids = array("q")
        self._node_places = array("d")
        self._members = array("q")
        self._sizes = array("q")

    def add_node(self, number: Any, place: Any) -> None:
        if place is not None and place.get("lon") is not None:
            self._node_ids.append(int(number))
            self._node_places.extend((float(place.get("lon")), float(place.get("lat"))))

    def add_way(self, nodes: list[Any]) -> None:
        self._members.extend(map(int, nodes))
        self._sizes.append(len(nodes))

    def lines(self, name: str) -> Shapes:
        """Return each way as a line through the nodes that are there, or None if too few are."""
        sizes = np.array(self._sizes, np.int64)
        way = np.repeat(np.arange(len(sizes)), sizes)
        places, found = self._places(np.array(self._members, np.int64))
        counts = np.bincount(way[found], minlength=len(sizes))
        if len(sizes) and counts.max() < 2 <= sizes.max():
            raise InputError(f"{name} has ways, but not the nodes that place them. {_REMEDY}")
        if (cut := (counts < sizes).sum()) > _MOST_WAYS_CUT * len(sizes):
            warn(
                f"{name}: {cut:,} of {len(sizes):,} ways lack some of their nodes, so they are "
                f"shortened or left out. {_REMEDY}"
            )
        drawn = counts[way[found]] >= 2
        lines = np.full(len(sizes), None, dtype=object)
        if drawn.any():
            shapely.linestrings(places[drawn], indices=way[found][drawn], out=lines)
        return lines

    def _places(self, wanted: Ints) -> tuple[Floats, Any]:
        """Return the places of those nodes that are there, and which they are."""
        ids, first = np.unique(np.asarray(self._node_ids), return_index=True)
        position = pd.Index(ids).get_indexer(pd.Index(wanted))
        found = position >= 0
        return np.asarray(self._node_places).reshape(-1, 2)[first[position[found]]], found


def read_osm_xml(path: Path, name: str, keys: Collection[str]) -> tuple[pd.DataFrame, Shapes]:
    """Return the ways that are highways, with a column for each of some tags."""
    elements = _Elements()
    records = []
    try:
        for element in _xml_elements(path):
            if element.tag == "node":
                elements.add_node(element.get("id"), element)
            elif element.tag == "remark":
                _check_remark(element.text, name)
            elif element.tag == "way":
                tags = {tag.get("k"): tag.get("v") for tag in element.iter("tag")}
                if "highway" in tags and tags.get("area") != "yes":
                    nodes = list(element.iter("nd"))
                    for node in nodes:
                        elements.add_node(node.get("ref"), node)
                    elements.add_way([node.get("ref") for node in nodes])
                    kept = {key: tags[key] for key in keys if key in tags}
                    records.append({"osm_id": element.get("id"), **kept})
    except (etree.XMLSyntaxError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"{name} cannot be read ({str(error)[:200]}). Export it again. If it is a download, it "
            "may have been cut short."
        ) from None
    return records_frame(records, name), elements.lines(name)


def overpass_features(content: dict[str, Any], name: str) -> tuple[pd.DataFrame, list[Any]]:
    """Return the tags and the shape of each element, apart from nodes that only draw a way."""
    _check_remark(content.get("remark"), name)
    elements = _Elements()
    ways = []
    points = []
    for element in content["elements"]:
        if element["type"] == "node":
            elements.add_node(element["id"], element)
        if element["type"] == "way" and ("geometry" in element or "center" not in element):
            ways.append(element)
        elif "lon" in element or "center" in element:
            points.append(element)
    members: set[int] = set()
    unnumbered = 0
    for way in ways:
        places = way.get("geometry", [])
        nodes = way.get("nodes")
        if nodes is None:  # "out tags geom" gives places without numbers
            nodes = list(range(unnumbered - len(places), unnumbered))
            unnumbered -= len(places)
        for node, place in zip(nodes, places, strict=False):
            elements.add_node(node, place)
        elements.add_way(nodes)
        members.update(nodes)
    points = [point for point in points if "tags" in point or point["id"] not in members]
    places = [point.get("center", point) for point in points]
    shapes = [shapely.Point(place["lon"], place["lat"]) for place in places]
    shapes += map(_outline_or_line, ways, elements.lines(name))
    records = [{"osm_id": one["id"], **one.get("tags", {})} for one in points]
    # Tags such as name:de and tiger:zip would make a city's streets too wide a table.
    records += [
        {"osm_id": way["id"]} | {k: v for k, v in way.get("tags", {}).items() if ":" not in k}
        for way in ways
    ]
    return records_frame(records, name), shapes


def _outline_or_line(way: dict[str, Any], line: Any) -> Any:
    tags = way.get("tags", {})
    is_area = "highway" not in tags or tags.get("area") == "yes"
    is_closed = line is not None and line.is_closed and len(line.coords) > 3
    return shapely.Polygon(line) if is_area and is_closed else line


def _xml_elements(path: Path) -> Iterator[Any]:
    """Yield each element that an editor has not deleted, and then free its memory."""
    kinds = ("node", "way", "relation", "remark")
    with path.open("rb") as file:
        for _, element in etree.iterparse(file, tag=kinds, resolve_entities=False):
            if element.get("action") != "delete" and element.get("visible") != "false":
                yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]


def _check_remark(remark: str | None, name: str) -> None:
    """Overpass ends its answer with a remark when it runs out of time or memory."""
    if "runtime error" in (remark or ""):
        warn(f"{name} {CUT_SHORT}")
