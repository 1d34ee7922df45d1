"""The placemarks of a KML file, whichever folder and namespace they are in, and GPX waypoints.

The XML is repaired where editors commonly break it. No entity is expanded, and the only links
that are followed are those to other files in the same KMZ archive.
"""

import html
import html.entities
import math
import posixpath
import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import pandas as pd
import shapely
from lxml import etree

from cfrsim.errors import InputError, suggest, warn
from cfrsim.inputs.formats.csv import records_frame
from cfrsim.inputs.formats.text import ENCODING_REMEDY, decode, read_bytes
from cfrsim.limits import MAX_KML_ELEMENTS, MAX_NESTING, MAX_TABLE_VALUES

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROL_CHARACTERS = re.compile("[\x01-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_AMPERSAND = re.compile(
    r"<!\[CDATA\[.*?(?:\]\]>|\Z)|&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)(\w+;)?", re.S
)

_ROOT_TAGS = ("kml", "Document", "Folder", "Placemark")
_GROUPS = ("{*}Folder", "{*}Document")
_SKIPPED_TAGS = {"GroundOverlay", "ScreenOverlay", "PhotoOverlay", "NetworkLink"}


class Placemarks(NamedTuple):
    """A KML file's placemarks, in the order of the file."""

    attributes: pd.DataFrame
    shapes: list[Any]
    names: list[str]
    folders: list[str]


class _Container(NamedTuple):
    """A Folder or a Document that holds a placemark."""

    tag: str
    title: str


def read_kml(
    path: Path, name: str, layer: str | None, private: bool, encoding: str | None
) -> Placemarks:
    """Read all placemarks, or those in the folder `layer`. With `private`, no error names one."""
    root = _parse(read_bytes(path), name, encoding)
    if _tag(root) == "gpx" and layer is None:
        return _waypoints(root, name)
    if _tag(root) not in _ROOT_TAGS:
        raise InputError(
            f"{name} is XML that starts with <{_tag(root)}>, which is not KML. Export it as KML, "
            "GeoJSON or GeoPackage."
        )
    # The first version of KML named a placemark's element after its schema.
    schemas = {schema.get("name") for schema in root.iter("{*}Schema") if schema.get("parent")}
    placemark_tags = {"Placemark"} | schemas
    tags = [f"{{*}}{tag}" for tag in placemark_tags | _SKIPPED_TAGS if tag and tag.isidentifier()]

    attributes = []
    shapes = []
    names = []
    ancestors = []
    skipped: Counter[str] = Counter()
    for element in root.iter(tags):
        if _tag(element) not in placemark_tags:
            skipped[_tag(element)] += 1
            continue
        groups = [
            _Container(_tag(parent), _name(parent)) for parent in element.iterancestors(_GROUPS)
        ]
        if layer is not None and layer not in (group.title for group in groups):
            continue
        names.append(_name(element))
        place = f"{name}, line {element.sourceline}"
        if not private:
            place += f', placemark "{names[-1]}"'
        shapes.append(_shape(element, place))
        attributes.append(_description_table(element) | _extended_data(element))
        ancestors.append([group for group in groups if group.title])

    if layer is not None and not shapes:
        hint = suggest(layer, map(_name, root.iter(_GROUPS)))
        raise InputError(f'{name} has no placemarks in a folder "{layer}". {hint}')
    if skipped["NetworkLink"] and not shapes:
        raise InputError(
            f"{name} holds only a NetworkLink, and links are never followed. Export it again with "
            'the data included: in My Maps, untick "Keep data up to date".'
        )
    if skipped:
        what = ", ".join(f"{count} {tag}" for tag, count in skipped.items())
        warn(f"{name}: Skipped {what}. Links are never followed, and images are not shapes.")
    return Placemarks(
        attributes=records_frame(attributes, name),
        shapes=shapes,
        names=names,
        folders=_folders(ancestors, shapes),
    )


def _waypoints(root: Any, name: str) -> Placemarks:
    """Read a GPX file's waypoints as placemarks. Its tracks and routes are journeys, not sites."""
    attributes = []
    shapes = []
    for waypoint in root.iter("{*}wpt"):
        try:
            shapes.append(shapely.Point(float(waypoint.get("lon")), float(waypoint.get("lat"))))
        except (TypeError, ValueError):
            raise InputError(
                f"{name}, line {waypoint.sourceline}: The waypoint's lat or lon is not a number. "
                "Correct it, or export the file again."
            ) from None
        texts = {_tag(part): (part.text or "").strip() for part in waypoint.iterdescendants("{*}*")}
        attributes.append({key: text for key, text in texts.items() if text})
    if not shapes:
        raise InputError(f"{name} is GPX without waypoints. Export the places as waypoints.")
    if journeys := len(root.findall("{*}trk") + root.findall("{*}rte")):
        warn(f"{name}: Skipped {journeys:,} tracks and routes. Only waypoints are read.")
    return Placemarks(
        attributes=records_frame(attributes, name),
        shapes=shapes,
        names=[record.get("name", "") for record in attributes],
        folders=[""] * len(shapes),
    )


def with_linked_members(main: str, members: dict[str, bytes], name: str) -> bytes:
    """Return a KMZ's main file, with the archive's other KML files in place of links to them."""
    _check_size(members.values(), name)
    root = _parse(members.pop(main), name)
    waiting = [(main, root)]
    for path, tree in waiting:
        for link in list(tree.iter("{*}NetworkLink")):
            address = unquote((link.findtext("{*}*/{*}href") or "").strip())
            target = posixpath.normpath(posixpath.join(posixpath.dirname(path), address))
            # Each file is taken once, so links in a circle end.
            if target in members:
                linked = _parse(members.pop(target), f"{name} ({target})")
                link.tag = "Document"
                link.append(linked)
                waiting.append((target, linked))
    return etree.tostring(root)


def _parse(data: bytes, name: str, encoding: str | None = None) -> Any:
    """Return the root element."""
    _check_size([data], name)
    declared = _DECLARED_ENCODING.match(data)
    # Editors change the encoding and keep the declaration, so trust it only where UTF-8 fails.
    # `decode` recognises UTF-16 without it.
    if declared and not declared[1].lower().startswith(b"utf") and not _is_utf8(data):
        encoding = encoding or declared[1].decode()
    text = decode(data, name, encoding, ENCODING_REMEDY)
    if "<!ENTITY" in text:
        raise InputError(
            f"{name} defines XML entities, which are not read. Save it from Google Earth."
        )
    text = re.sub(r"<\?xml\s[^>]*>", "", text, count=1)
    text = _CONTROL_CHARACTERS.sub(" ", text)
    if "&" in text:  # the search is slow
        text = _AMPERSAND.sub(_escaped_ampersand, text)
    parser = etree.XMLParser(
        recover=True,
        resolve_entities=False,
        no_network=True,
        huge_tree=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(text.encode("utf-8", "replace"), parser)
    except etree.XMLSyntaxError:
        root = None
    log: Any = parser.error_log
    faults = [e for e in log if e.domain_name != "NAMESPACE" and e.level_name != "WARNING"]
    if faults or root is None:
        place = f", line {faults[0].line} ({faults[0].message.strip()[:120]})" if faults else ""
        raise InputError(
            f"{name}{place}: The KML is broken or cut short. Export or download it again."
        )
    if root.xpath("/".join("*" * MAX_NESTING)):
        raise InputError(f"{name} nests more than {MAX_NESTING} levels deep. Flatten its folders.")
    return root


def _check_size(files: Collection[bytes], name: str) -> None:
    """Count in the text, before parsing: the tree takes many times as much memory."""
    if sum(data.count(b"<") for data in files) > 2 * MAX_KML_ELEMENTS:
        raise InputError(
            f"{name} has more than {MAX_KML_ELEMENTS:,} elements. Export only the zones."
        )
    if sum(data.count(b",") for data in files) > MAX_TABLE_VALUES:
        raise InputError(
            f"{name} has more than {MAX_TABLE_VALUES:,} coordinates. Simplify its shapes."
        )


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return False
    return True


def _escaped_ampersand(match: re.Match[str]) -> str:
    """Make valid XML of a bare ampersand or an HTML entity. CDATA is kept as it is."""
    text = match[0]
    if text.startswith("<"):
        return text
    if match[1] in html.entities.html5:
        text = html.unescape(text)
    return html.escape(text)


def _folders(ancestors: list[list[_Container]], shapes: list[Any]) -> list[str]:
    """Return each placemark's innermost folder, or its Document where only that sets it apart."""
    is_area = shapely.get_dimensions(np.array(shapes, dtype=object)) == 2
    of_areas = list(compress(ancestors, is_area)) or ancestors
    # A group that holds every polygon tells none of them apart.
    shared = set.intersection(*map(set, of_areas)) if of_areas else set()
    folders = []
    for groups in ancestors:
        folder = next((group for group in groups if group.tag == "Folder"), None)
        documents = [group for group in groups if group.tag == "Document" and group not in shared]
        if documents and (folder is None or folder in shared):
            folders.append(re.sub(r"\.km[lz]$", "", documents[0].title, flags=re.IGNORECASE))
        else:
            folders.append(folder.title if folder else "")
    return folders


def _tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _content(element: Any) -> str:
    return "" if element is None else " ".join("".join(element.itertext()).split())


def _name(element: Any) -> str:
    return _content(element.find("{*}name"))


def _shape(placemark: Any, place: str) -> Any:
    """Return the polygons if there are any, and otherwise a point or a line."""
    if elements := list(placemark.iter("{*}Polygon")):
        polygons = [polygon for element in elements for polygon in _polygons(element, place)]
        if len(polygons) > 1:
            return shapely.MultiPolygon(polygons)
        return polygons[0] if polygons else shapely.Polygon()
    lines = _point_lists(placemark, ".//{*}LineString/{*}coordinates", place)
    lines = [line for line in lines if len(line) > 1]
    if len(lines) > 1:
        return shapely.MultiLineString(lines)
    points = _points(next(placemark.iter("{*}coordinates"), None), place)
    if len(points) < 2:
        return shapely.Point(points[0]) if len(points) else None
    return shapely.LineString(points)


def _polygons(element: Any, place: str) -> list[shapely.Polygon]:
    """Return a polygon for each outer ring of a Polygon element. The first gets the holes."""
    outer = _point_lists(element, "{*}outerBoundaryIs//{*}coordinates", place)
    inner = _point_lists(element, "{*}innerBoundaryIs//{*}coordinates", place)
    holes = [ring for ring in inner if len(ring) > 2]
    return [
        shapely.Polygon(ring, holes if index == 0 else None)
        for index, ring in enumerate(outer)
        if len(ring) > 2
    ]


def _point_lists(element: Any, path: str, place: str) -> list[Any]:
    return [_points(coordinates, place) for coordinates in element.iterfind(path)]


def _points(coordinates: Any, place: str) -> Any:
    """Return the longitudes and latitudes in a coordinates element, a row for each point."""
    tuples = _content(coordinates).replace(" ,", ",").replace(", ", ",").split()
    if len(tuples) > 1:
        # The fast path: every point has two numbers, or every point has three.
        with suppress(ValueError):  # the loop below names the fault
            numbers = np.loadtxt(tuples, delimiter=",", comments=None)
            if numbers.shape[1:] in ((2,), (3,)) and np.isfinite(numbers).all():
                return numbers[:, :2]
    points = []
    for text in tuples:
        parts = text.rstrip(",").split(",")
        try:
            points.append((float(parts[0]), float(parts[1])))
            if len(parts) > 3 or not math.isfinite(sum(points[-1])):
                raise ValueError
        except (ValueError, IndexError):
            raise InputError(
                f'{place}: "{text[:60]}" is not a coordinate. Write longitude,latitude with '
                "decimal points, and a space between points."
            ) from None
    return np.array(points)


def _extended_data(placemark: Any) -> dict[str, str]:
    found = {}
    for element in placemark.iter("{*}Data", "{*}SimpleData"):
        value = element.find("{*}value") if _tag(element) == "Data" else element
        if key := (element.get("name") or "").strip():
            found[key] = _content(value)
    return found


def _description_table(placemark: Any) -> dict[str, str]:
    """Return the rows of two cells in the HTML table where ArcGIS puts attributes."""
    description = placemark.find("{*}description")
    if description is None:
        return {}
    markup = (description.text or "") + "".join(
        etree.tostring(c, encoding="unicode") for c in description
    )
    if "<tr" not in markup.lower():
        return {}
    page = etree.fromstring(
        markup.encode("utf-8"), etree.HTMLParser(encoding="utf-8", no_network=True)
    )
    found = {}
    for row in [] if page is None else page.iter("tr"):
        cells = [cell for cell in row if cell.tag in ("td", "th")]
        if len(cells) == 2 and row.find(".//table") is None and cells[1].tag == "td":
            key, value = map(_content, cells)
            found[key] = "" if value == "<Null>" else value
    found.pop("", None)
    return found
