"""The console's routes. They are private to its pages, so OpenAPI does not list them."""

from typing import TYPE_CHECKING

from fastapi import APIRouter

if TYPE_CHECKING:
    from twin.daemon import Daemon


def console_router(daemon: "Daemon") -> APIRouter:
    return APIRouter(include_in_schema=False)
