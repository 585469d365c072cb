"""Reads compiled programs."""

import re


def copies_in_loops(program, size):
    """Finds the copies of arrays with `size` rows that some loop of a compiled program makes."""
    bodies = dict(re.findall(r"^(?:ENTRY )?(%\S+) \([^\n]*\{\n(.*?)^\}", program, re.M | re.S))
    waiting, inside = set(re.findall(r"body=(%[\w.-]+)", program)), set()
    while waiting:
        inside.add(name := waiting.pop())
        waiting |= (set(re.findall(r"%[\w.-]+", bodies[name])) & bodies.keys()) - inside
    return [
        copy for name in inside for copy in re.findall(rf"\[{size}\b\S* copy\(.*", bodies[name])
    ]
