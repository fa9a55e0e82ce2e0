"""The console's routes. They are private to its pages, so OpenAPI does not list them."""

from fastapi import APIRouter

from twin.daemon import Daemon


def console_router(daemon: Daemon) -> APIRouter:
    return APIRouter(include_in_schema=False)
