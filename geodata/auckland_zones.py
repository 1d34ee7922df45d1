"""Example districts for Auckland: the land nearest to groups of real places."""

import geopandas as gpd
import pandas as pd
import shapely
from auckland_population import CELL_KM2
from auckland_sources import NZTM

URBAN_PER_KM2 = 300
SMOOTHING_M = 1500
INSHORE_M = 1500  # An island this near to the mainland joins the zone on its shore.

# Each zone, with the places that anchor it as GeoNames spells them.
URBAN = {
    "Hibiscus Coast": "Orewa, Silverdale, Whangaparaoa",
    "East Coast Bays": "Browns Bay, Murrays Bay, Campbells Bay",
    "Albany": "Albany, Schnapper Rock, Greenhithe, Unsworth Heights",
    "Kaipātiki": "Beach Haven, Birkdale, Birkenhead, Hillcrest",
    "Devonport-Takapuna": "Milford, Forrest Hill, Takapuna, Narrow Neck",
    "Henderson-Massey": "West Harbour, Massey, Henderson, Te Atatu South, Te Atatu Peninsula",
    "Titirangi": "Titirangi, Konini, Oratia",
    "Whau": "New Lynn, Kelston, Avondale, Rosebank, Blockhouse Bay",
    "Waitematā": "Auckland, Ponsonby, Grey Lynn, Parnell",
    "Albert-Eden": "Point Chevalier, Owairaka, Sandringham, Mount Eden, Epsom",
    "Puketāpapa": "Lynfield, Hillsborough, Three Kings",
    "Ōrākei": "Remuera, Meadowbank, Mission Bay, Glendowie",
    "Maungakiekie-Tāmaki": "Onehunga, Penrose, Tamaki",
    "Howick": "Howick, Bucklands Beach, Pakuranga Heights, Botany Downs",
    "Māngere-Ōtāhuhu": "Mangere, Mangere East, Otahuhu",
    "Ōtara-Papatoetoe": "Otara, Papatoetoe",
    "Manurewa": "Manurewa, Manurewa East, Wattle Downs",
    "Papakura": "Takanini, Papakura, Drury",
}
RURAL = {
    "Wellsford": "Wellsford",
    "Warkworth": "Warkworth, Snells Beach, Leigh",
    "Helensville": "Helensville, Parakai, Kaukapakapa",
    "Kumeū": "Kumeu, Waimauku, Riverhead, Muriwai Beach",
    "Dairy Flat": "Dairy Flat",
    "Waitākere Ranges": "Piha, Huia, Waitakere",
    "Waiheke": "Oneroa, Ostend",
    "Aotea Great Barrier": "Aotea",
    "Clevedon": "Clevedon, Whitford, Beachlands",
    "Pukekohe": "Patumahoe, Bombay, Ramarama",
    "Waiuku": "Waiuku, Clarks Beach",
}
ISLAND_ZONES = ("Waiheke", "Aotea Great Barrier")
AOTEA = shapely.Point(1_815_000, 5_990_000)  # GeoNames lists no place on the island.


def draw_zones(
    land: shapely.Geometry, places: gpd.GeoDataFrame, cells: pd.DataFrame
) -> gpd.GeoDataFrame:
    """Return zones, with name and class, that tile `land`."""
    points = {**places.geometry, "Aotea": AOTEA}
    urban, rural = _anchors(URBAN, points), _anchors(RURAL, points)
    mainland, *islands = sorted(land.geoms, key=lambda part: -part.area)
    built_up = _built_up(cells, urban)
    towns = _nearest_land(urban, land).intersection(built_up)
    claims = pd.concat([towns, _nearest_land(rural, land).difference(built_up)])
    # Faces of one set of lines share their vertices, so the zones have no gap or overlap.
    lines = shapely.union_all([mainland.boundary, *claims.boundary], grid_size=1)
    faces = gpd.GeoSeries(shapely.polygonize([lines]).geoms)
    faces = faces[faces.representative_point().within(mainland)]
    faces.index = [claims.distance(point).idxmin() for point in faces.representative_point()]
    zones = _join_strays(faces)
    shores = gpd.GeoSeries(zones)
    for island in islands:
        to_shore = shores.distance(island)
        name = (to_shore if to_shore.min() < INSHORE_M else rural.distance(island)).idxmin()
        zones[name] = zones.get(name, shapely.Polygon()) | island
    names = [*URBAN, *RURAL]
    table = {"name": names, "class": ["urban"] * len(URBAN) + ["rural"] * len(RURAL)}
    return gpd.GeoDataFrame(table, geometry=[zones[name] for name in names], crs=NZTM)


def _anchors(zones: dict[str, str], points: dict[str, shapely.Point]) -> gpd.GeoSeries:
    pairs = [(zone, points[place]) for zone in zones for place in zones[zone].split(", ")]
    return gpd.GeoSeries([point for _, point in pairs], index=[zone for zone, _ in pairs])


def _nearest_land(anchors: gpd.GeoSeries, land: shapely.Geometry) -> gpd.GeoSeries:
    """Return, for each zone, the part of the plane that is nearest to one of its anchors."""
    sites = shapely.MultiPoint(list(anchors))
    tiles = shapely.voronoi_polygons(sites, extend_to=land.envelope, ordered=True).geoms
    return gpd.GeoDataFrame(geometry=list(tiles)).dissolve(anchors.index).geometry


def _built_up(cells: pd.DataFrame, anchors: gpd.GeoSeries) -> shapely.Geometry:
    """Return a smooth outline, without holes, of each zone's anchors and the dense land by them."""
    dense = cells[cells["people"] >= URBAN_PER_KM2 * CELL_KM2]
    hulls = gpd.GeoDataFrame(geometry=anchors).dissolve(anchors.index).convex_hull
    cores = [*shapely.points(dense[["x", "y"]]), *hulls.buffer(SMOOTHING_M)]
    # Growing fills the gaps, shrinking further drops the spurs, and growing again restores size.
    grown = shapely.union_all(shapely.buffer(cores, SMOOTHING_M))
    parts = shapely.get_parts(grown.buffer(-1.8 * SMOOTHING_M).buffer(SMOOTHING_M))
    outlines = [shapely.Polygon(part.exterior) for part in parts if anchors.within(part).any()]
    return shapely.union_all(outlines).simplify(150)


def _join_strays(faces: gpd.GeoSeries) -> dict[str, shapely.Geometry]:
    """Keep each zone's largest piece, and give the rest to the neighbour they share most with."""
    zones, strays = {}, []
    for name, group in faces.groupby(level=0):
        pieces = sorted(shapely.get_parts(shapely.union_all(list(group))), key=lambda p: -p.area)
        if name in ISLAND_ZONES:
            strays += pieces
        else:
            zones[name] = pieces[0]
            strays += pieces[1:]
    while strays:
        borders = [
            ((stray.boundary & zone.boundary).length, index, name)
            for index, stray in enumerate(strays)
            for name, zone in zones.items()
            if stray.intersects(zone)
        ]
        _, index, name = max(borders)
        zones[name] |= strays.pop(index)
    return zones
