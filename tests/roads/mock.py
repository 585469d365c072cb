"""A stand-in for an OSRM server, whose roads are a formula. It runs on any Python."""

import http.server
import json
import urllib.parse

import numpy as np

COAST, EDGE = 47.9, 49  # South of the first is an island, and north of the second is no road.


def minutes(origins, destinations):
    """Between latitudes and longitudes: along a grid, and slower to the north."""
    north, east = np.moveaxis(np.asarray(destinations) - np.asarray(origins)[:, None], -1, 0)
    seconds = (9000 * np.abs(north) + 4000 * north.clip(0) + 6000 * np.abs(east)).round(1)
    is_cut = (np.asarray(origins)[:, :1] < COAST) != (np.asarray(destinations)[:, 0] < COAST)
    return np.where(is_cut, np.inf, seconds / 60)


def kilometres(origins, destinations):
    apart = np.abs(np.asarray(destinations) - np.asarray(origins)[:, None]) @ (111_000, 74_000)
    return np.where(np.isinf(minutes(origins, destinations)), np.inf, apart.round(1) / 1000)


def places(count, seed, side=0.1):
    return (np.random.default_rng(seed).uniform(0, side, (count, 2)) + np.array([48, 2])).round(5)


def _nulls(table):
    return np.where(np.isinf(table), None, table).tolist()


class Handler(http.server.BaseHTTPRequestHandler):
    """The server's `faults` answer the next requests. Its `cells` are those of each table."""

    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        if self.server.faults and (fault := self.server.faults.pop(0)) is not None:
            return None if fault == "drop" else self.send(*fault)
        path, _, query = self.path.partition("?")
        service, _, _, listed = path.split("/")[-4:]
        spots = np.array([one.split(",")[::-1] for one in listed.split(";")], float)
        query = {key: value[0] for key, value in urllib.parse.parse_qs(query).items()}
        answer = self.table(spots, query) if service == "table" else self.route(spots)
        return self.send(200 if answer["code"] == "Ok" else 400, json.dumps(answer))

    def table(self, spots, query):
        sides = {s: spots[list(map(int, query[s].split(";")))] for s in ("sources", "destinations")}
        self.server.cells.append(len(sides["sources"]) * len(sides["destinations"]))
        answer = {
            side: [{"distance": 111_000 * max(north - EDGE, 0)} for north, _ in own]
            for side, own in sides.items()
        }
        answer["durations"] = _nulls(60 * minutes(*sides.values()))
        if "distance" in query["annotations"]:
            answer["distances"] = _nulls(1000 * kilometres(*sides.values()))
        return answer | {"code": "Ok"}

    def route(self, spots):
        seconds = 60 * minutes(spots[:-1], spots[1:]).trace()
        if np.isinf(seconds):
            return {"code": "NoRoute"}
        line = spots.repeat(2, axis=0)[:-1]
        line[1::2, 0] = spots[1:, 0]  # Each leg has a corner.
        metres = 1000 * kilometres(spots[:-1], spots[1:]).trace()
        geometry = {"coordinates": line[:, ::-1].tolist()}
        return {
            "code": "Ok",
            "routes": [{"duration": seconds, "distance": metres, "geometry": geometry}],
        }

    def send(self, status, body="", headers=()):
        self.send_response(status)
        for header in headers:
            self.send_header(*header)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
