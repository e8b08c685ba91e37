"""`/board` for staff, and `/display/RESOURCE` for a waiting room. Neither changes anything."""

import hashlib
from collections.abc import Callable
from functools import partial

from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route

from waitbound.booking.parsing.names import folded
from waitbound.web.board.login import Login
from waitbound.web.board.pages import BoardPage, display_page, html, notice
from waitbound.web.board.view import BoardView
from waitbound.web.settings import BoardSettings

Source = Callable[[], BoardView | None]
"""Gives the latest view, or None while there is none that can be trusted."""


def board_routes(settings: BoardSettings, source: Source) -> list[Route]:
    """The routes of both pages. Raises `InputError` if the password's file cannot be read."""
    login, page = Login(settings), BoardPage()

    async def board(request: Request) -> Response:
        if refusal := login.refusal(request):
            return refusal
        if (view := source()) is None:
            return notice(503, "The day cannot be shown just now. This page will try again.")
        wanted = {folded(name) for name in request.query_params.getlist("resource")}
        if wanted - {folded(each.name) for each in view.resources}:
            return notice(404, "The policy has no resource of this name.")
        return _unless_unchanged(request, page.render(view, wanted))

    async def display(request: Request) -> Response:
        if (view := source()) is None:
            return notice(503, "No information on waiting times just now.")
        wanted = folded(request.path_params["resource"].rstrip("/"))
        if days := [each for each in view.resources if folded(each.name) == wanted]:
            return _unless_unchanged(request, display_page(view, days))
        return notice(404, "The policy has no resource of this name.")

    async def home(_: Request) -> Response:
        return RedirectResponse("board")  # relative, for a proxy that adds a prefix

    route = partial(Route, middleware=[Middleware(GZipMiddleware, compresslevel=1)])
    return [
        *([Route("/", home)] if login.board_is_on else []),
        route("/board", board),
        Route("/board", login.submit, methods=["POST"]),
        route("/display/{resource:path}", display),
    ]


def _unless_unchanged(request: Request, text: str) -> Response:
    """Pages ask twice a second, and mostly nothing has changed."""
    tag = f'"{hashlib.sha256(text.encode()).hexdigest()[:32]}"'
    # A proxy that compresses puts W/ in front of the tag.
    response = html("", 304) if tag in request.headers.get("if-none-match", "") else html(text)
    response.headers["etag"] = tag
    return response
