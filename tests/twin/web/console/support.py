"""Opens the console of a running daemon, and finds things on it."""

from contextlib import asynccontextmanager

from playwright.async_api import expect

from tests.twin.running import TOKEN, running


@asynccontextmanager
async def console(page, site_file, *, token=TOKEN):
    async with running(site_file) as (daemon, api):
        await page.goto(f"{daemon.url}/#token={token}" if token else daemon.url)
        await expect(page.locator(".liveness")).to_have_text("Live")
        try:
            yield daemon, api
        finally:
            await page.goto("about:blank")  # Or it would log that the daemon has gone.


async def visit(page, name):
    await page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).click()


async def press(page, name):
    await page.get_by_role("button", name=name, exact=True).click()


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def fact(page, name):
    return page.locator(f'.facts div:has(dt:text-is("{name}")) dd')


def forgive(errors, *phrases):
    """The browser logs each request that fails, also when the page expects it to."""
    errors[:] = [error for error in errors if not any(phrase in error for phrase in phrases)]
