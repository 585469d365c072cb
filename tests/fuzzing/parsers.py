"""Feeds bytes to each parser of our own. Any outcome but a result or an `InputError` is a fault."""

import contextlib
import math
import warnings

from ncc_jax import InputError
from ncc_jax.io.reading import reader, vrplib
from ncc_jax.io.tables import numbers

POINTS = "id,name,w\n1,A,1\n2,B,2\n3,C,1\n4,D,2\n"
SITES = "site,seats\nN,3\nS,4\n"
FEATURE = '{"type":"Feature","id":1,"properties":{"w":2,"name":"A"},"geometry":%s}'
COLLECTION = '{"type":"FeatureCollection",%s"features":[%s]}'
SQUARE = '{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,1],[0,0]]]}'
POINT = FEATURE % '{"type":"Point","coordinates":[1.5,2]}'
VRP = (
    "NAME : a\nTYPE : CVRP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 9\nVEHICLES : "
    "2\nNODE_COORD_SECTION\n1 0 0\n2 2.5 0\n3 0 4\nDEMAND_SECTION\n1 0\n2 6\n3 7\nDEPOT_SECTION\n"
    "1\n-1\nEOF\n"
)
WAYPOINT = '{"location":[%d,48],"distance":3.5}'
OSRM = '{"durations":[[0,-1],[3,null]],"sources":[%s,%s],"destinations":[%s,%s]}'
SEEDS = {
    "delimited": [
        'name,x,y,w,note\n"A, b",1.5,2,3,\nB,4,5,"1,200",x\nTotal,5.5,7,1203,,\n',
        "sep=;\nTitle\n\nlat;lon;w\n48,1;2,2;1.200 €\n48°30'N;2 15 W;950\n",
        "at\tw\nSRID=3857;POINT (1 2)\t1\nSRID=3857;POINT (3 4)\t2\n",
        'w,place\n1,"48.5, 2.25"\n2,"48.1, 2.2"\n',
    ],
    "numbers": ["1,234.5", "1.234,5e-3", "($1 200,-)", "12'345 kg", '="7"'],
    "angles": ["41°24'12.2\"N", "W 2 10 26,5", "41d24m12s", "-41:24.2", "3.7 O"],
    "matrices": [
        ",A,B,C,D\nA,0,1,2,inf\nB,1,0,2,3\nC,1,2,0,3\nD,1,2,3,0\n",
        "0\n1;0\n2,5;3;0\n4;5;6;0\n",
        "from,to,km,total\nA,N,1,2\nA,S,1,2\nB,N,1,\nC,S,1,2\nD,S,1.250,2\n",
        "Name,Rank,Total\nA - N,1,2\nB - N,1,3\nC - S,1,2\nD - S,1,3\n",
        "id,N,S\n1,1,2\n2,3,4\n3,5,6\n4,7,8\n",
        "A,B,1\nA,C,2\nA,D,3\nB,C,1\nB,D,2\nC,D,3\n",
        '{"durations":[[1,2],[3,null],[1,2],[3,4]]}',
        "1\n" * 16,
        "site,1,2,3,4\nN,1,2,3,4\nS,5,6,7,8\n",
        "start,end,cost\n-1,-2,1\n-2,-3,1\n-3,-4,2\n-1,-3,5\n",
    ],
    "osrm": [
        OSRM % (WAYPOINT % 2, WAYPOINT % 1, WAYPOINT % 1, WAYPOINT % 2),
        '{"code":"TooBig","message":"Too many","error":{"message":"No"}}',
    ],
    "neighbours": [
        "Title\n\nOID,src,nbr,LENGTH\n1,1,2,5\n2,2,3,5\n3,3,4,1\n",
        "id,count,n1,n2\nA,1,B,\nB,2,A,C\nC,2,B,D\nD,1,C,\n",
        'id;near\n1;"[2]"\n2;"[1, 3]"\n3;2 4\n4;3\n',
        ",A,B,C,D\nA,0,1,0,0\nB,1,0,x,0\nC,0,1,,1\nD,0,0,1,0\n",
        "0 4 zones id\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n",
        "4\n1 2 0.5\n2 3 1\n3 4 1\n",
    ],
    "durations": ["20 min", "1h30", "00:20:00.5", "1,5 Std.", "1 h 5 min 3 s"],
    "geojson": [
        COLLECTION % ("", f"{POINT},{FEATURE % 'null'}"),
        COLLECTION % ('"crs":{"type":"name","properties":{"name":"EPSG:3857"}},', POINT),
        COLLECTION % ('"crs":{"properties":{"code":32633}},', f"{FEATURE % SQUARE},{POINT}"),
    ],
    "pmedian": ["3 2\n0 0 5 1\n1.5 0 5 2\n2 -1e1 5 3\n"],
    "vrplib": [
        VRP,
        "DISTANCE : 30\nSERVICE_TIME : 1\nEDGE_WEIGHT_TYPE : EXPLICIT\nEDGE_WEIGHT_FORMAT : "
        "LOWER_ROW\nEDGE_WEIGHT_SECTION\n1\n2 3\nDEMAND_SECTION\n1 0\n2 6\n3 7\n",
        VRP.replace("EUC_2D", "EXPLICIT\nEDGE_WEIGHT_FORMAT : FULL_MATRIX").replace(
            "DEPOT_",
            "EDGE_WEIGHT_SECTION\n0 1 2 3 0 inf 5 6 0\nSERVICE_TIME_SECTION\n1 0\n2 1\n3 2\nDEPOT_",
        ),
    ],
}


def _load(folder, data, name="input.csv", **options):
    (folder / name).write_bytes(data)
    with contextlib.suppress(InputError):
        reader.load(folder / name, options, [])


def delimited(data, folder):
    _load(folder, data, k=1, weight="w", skip_incomplete=len(data) % 2 == 0)


def _value(data, compass):
    text = data.decode(errors="replace")
    for mark in ".,":
        with contextlib.suppress(ValueError):  # The table's reader makes it an `InputError`.
            value = numbers.value(numbers.split_unit(text)[0], mark, compass)
            assert numbers.is_missing(text) or not math.isnan(value)


def numbers_(data, folder):
    _value(data, "")
    cell = b'"' + data.replace(b'"', b'""') + b'"'
    _load(folder, b"x;y;w\n1;2;" + cell + b"\n3;4;950\n", k=1, weight="w")


def angles(data, folder):
    _value(data, "NS"), _value(data, "EW")
    cell = b'"' + data.replace(b'"', b'""') + b'"'
    _load(folder, b"lat,lon\n" + cell + b",1\n2," + cell + b"\n", k=1)


def matrices(data, folder):
    (folder / "distances.csv").write_bytes(data)
    (folder / "sites.csv").write_text(SITES)
    for sites in ({}, {"sites": folder / "sites.csv"}, {"fixed_centers": folder / "sites.csv"}):
        _load(folder, POINTS.encode(), k=2, distances=folder / "distances.csv", **sites)


def osrm(data, folder):
    (folder / "table.json").write_bytes(data)
    _load(folder, b"lat,lon\n48,1\n48,2\n", k=1, distances=folder / "table.json")


def neighbours(data, folder):
    (folder / "near.csv").write_bytes(data)
    points = b"id,name,x,y\n1,A,0,0\n2,B,1,0\n3,C,2,0\n4,D,3,1\n"
    _load(folder, points, k=2, adjacency=folder / "near.csv")


def durations(data, folder):
    cell = b'"' + data.replace(b'"', b'""') + b'"'
    content = b"x;y;t\n1;2;" + cell + b"\n3;4;5 min\n"
    _load(folder, content, depot=[0, 0], vehicles=1, service_times="t")


def geojson(data, folder):
    _load(folder, data, k=1, contiguous=len(data) % 2 == 0, skip_incomplete=True)


def pmedian(data, folder):
    _load(folder, data, distances="euclidean_floor" if len(data) % 2 else None)


def vrplib_(data, folder):
    (folder / "input.vrp").write_bytes(data)
    with contextlib.suppress(InputError):
        vrplib.read(folder / "input.vrp")
    _load(folder, data, "input.vrp")


_PARSERS = (
    delimited,
    numbers_,
    angles,
    matrices,
    osrm,
    neighbours,
    durations,
    geojson,
    pmedian,
    vrplib_,
)
PARSERS = {parser.__name__.rstrip("_"): parser for parser in _PARSERS}


def feed(name, data, folder):
    with warnings.catch_warnings(action="ignore"):
        PARSERS[name](data, folder)
