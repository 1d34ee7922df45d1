import zipfile

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import cfrsim
from tests.towns import read_population

SQUARES = [shapely.box(x, 5_914_000, x + 1000, 5_915_000) for x in (1_750_000, 1_751_000)]
ZONES = gpd.GeoDataFrame(
    {"Name": ["Ōtara", "Whau"], "kind": ["urban", "rural"], "residents": [900, 40]},
    geometry=shapely.force_3d(SQUARES, 12),
    crs="EPSG:2193",
)


def written(folder, kind):
    path = folder / f"zones.{kind}"
    if kind == "csv":
        pd.DataFrame(ZONES.to_crs(4326).to_wkt(rounding_precision=9)).to_csv(path, index=False)
    elif kind == "zip":
        ZONES.to_file(folder / "inner.shp")
        with zipfile.ZipFile(path, "w") as archive:
            for part in folder.glob("inner.*"):
                archive.write(part, f"export/Zones{part.suffix.upper()}")
            archive.writestr("export/lookup.csv", "a,b")
    else:
        ZONES.to_file(path)
    return path


@pytest.mark.parametrize("kind", ["gpkg", "shp", "geojson", "zip", "csv"])
def test_every_format_gives_the_same_zones_and_people(tmp_path, kind):
    path = written(tmp_path, kind)
    zones = cfrsim.read_zones(path, class_field="KIND")
    assert zones[["name", "class"]].values.tolist() == [["Ōtara", "urban"], ["Whau", "rural"]]
    assert zones["area_km2"].tolist() == pytest.approx([1, 1], rel=1e-3)
    assert not zones.has_z.any()
    assert read_population(path).people.tolist() == [900, 40]


def test_several_layers_need_a_choice(tmp_path):
    for layer, rows in (("all", 2), ("one", 1)):
        ZONES[:rows].to_file(tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(cfrsim.InputError, match=r'"all", "one".*layer ='):
        cfrsim.read_zones(tmp_path / "a.gpkg")
    assert len(cfrsim.read_zones(tmp_path / "a.gpkg", layer="one")) == 1


def test_a_shapefile_without_its_parts(tmp_path):
    path = written(tmp_path, "shp")
    with pytest.raises(cfrsim.InputError, match=r"part of zones\.shp"):
        cfrsim.read_zones(path.with_suffix(".dbf"))
    path.with_suffix(".prj").unlink()
    with pytest.raises(cfrsim.InputError, match="crs ="):
        cfrsim.read_zones(path)
    assert cfrsim.read_zones(path, crs="EPSG:2193")["area_km2"][0] == pytest.approx(1, rel=1e-3)
    path.with_suffix(".shx").unlink()
    with pytest.raises(cfrsim.InputError, match=r"\.shx"):
        cfrsim.read_zones(path)


def test_empty_shapes_are_reported_with_their_people():
    frame = ZONES.set_geometry([SQUARES[0], shapely.MultiPolygon()], crs=ZONES.crs)
    with pytest.warns(cfrsim.InputWarning, match='"Whau": the geometry is empty'):
        assert len(cfrsim.read_zones(frame)) == 1
    with pytest.warns(cfrsim.InputWarning, match="They hold 40"):
        read_population(frame)


def test_the_chathams_join_the_mainland_across_180():
    shapes = [shapely.box(174.7, -36.9, 174.8, -36.8), shapely.box(-176.6, -44, -176.5, -43.9)]
    frame = gpd.GeoDataFrame(
        {"name": ["Main", "Far"], "people": [9000, 600]}, geometry=shapes, crs=4326
    )
    scenario = cfrsim.Scenario(
        zones=frame.to_crs(2193),
        population=frame,
        volunteers={"count": 96},
        plans={"p": {"default": {"policy": "none"}}},
    )
    zones = cfrsim.simulate(scenario, samples=5000).zones
    assert zones["population"].tolist() == pytest.approx([9000, 600], rel=1e-3)
    assert zones.total_bounds[2] - zones.total_bounds[0] == pytest.approx(8.8, abs=0.01)


def test_a_layer_of_points_is_a_grid():
    grid = read_population(ZONES.set_geometry(ZONES.centroid))
    assert (grid.transform.a, grid.people.tolist()) == (1000, [900, 40])
