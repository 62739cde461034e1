"""The page's addresses. All take only GET, and none changes anything."""

from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, render_template, request

from steer.errors import InputError
from steer.service.store import database, history
from steer.service.store.spans import last_events
from steer.service.store.thinning import SPANS
from steer.web import panel
from steer.web.gallery import Gallery
from steer.web.status import current_status
from steer.web.view import View

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; img-src 'self'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_EVENTS = 12
# The page opens on the shortest span that has this many cycles.
_ENOUGH_CYCLES = 200


def create_app(folder: Path, gallery: Gallery, hosts: Collection[str] = ()) -> Flask:
    """If there are `hosts`, it answers to no other name."""
    app = Flask(__package__)
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.config["PROVIDE_AUTOMATIC_OPTIONS"] = False

    @app.before_request
    def check_host() -> None:
        # Another site could point its own name at this machine, and so read the page through a browser here.
        if hosts and urlsplit(f"//{request.host}").hostname not in hosts:
            abort(400, f"This page answers only to {', '.join(hosts)}.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.get("/")
    def page() -> tuple[str, int]:
        if (span := request.args.get("span")) not in (None, *SPANS):
            abort(404, f"The span is one of {', '.join(SPANS)}.")
        try:
            status = current_status(folder)
        except InputError as error:
            return render_template("absent.html", cause=error), 503
        span = span or next((n for n in SPANS if SPANS[n] >= _ENOUGH_CYCLES * status["interval"]), "year")
        events, plots = [], dict[str, Any]()
        try:
            with database.reading(folder / history.FILE, brief=True) as connection:
                events = last_events(connection, _EVENTS)
            plots = _plots(gallery.watch(span, status["running"]))
        except InputError as error:
            plots = {"absent": str(error)}
        return render_template(
            "page.html", spans=SPANS, span=span, **plots, **panel.describe(status, events)
        ), 200

    @app.get("/plots/<span>/<any(wide, narrow):form>/<figure>.png")
    def plot(span: str, form: str, figure: str) -> Response:
        if not (image := gallery.image(span, figure, form)):
            abort(404, "There is no such plot now.")
        return Response(image, mimetype="image/png")

    return app


def _plots(view: View | None) -> dict[str, Any]:
    if not view:
        return {"absent": "Too few cycles in this span to draw."}
    caption = " to ".join(map(panel.format_date, view.dates)) + " UTC"
    return {"view": view, "caption": caption + f", one cycle every {view.extent.spacing:g} s" * view.thinned}
