"""Ask the server's side of the page for a link, without HTTP."""

import base64

import numpy as np

from components.server.callbacks import respond


def reply_to(site, query, **more):
    request = {"query": query, **more}
    while "progress" in (reply := respond(site, request)):
        held = request.get("data", {})
        fits = held.get("fits", {}) | reply.get("data", {}).get("fits", {})
        data = held | reply.get("data", {}) | {"fits": fits}
        request |= {"reached": reply["progress"]["done"], "data": data}
    return reply


def unpacked(spec):
    values = np.frombuffer(base64.b64decode(spec["bdata"]), spec["dtype"]).astype(float)
    return values.reshape([int(n) for n in spec["shape"].split(",")]) if "shape" in spec else values


def figures_in(reply):
    return {key: props["figure"] for key, props in reply["updates"].items() if "figure" in props}


def trace_named(reply, plot, name):
    return next(t for t in figures_in(reply)[plot]["data"] if t["name"].startswith(name))
