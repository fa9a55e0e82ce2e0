"""Opens the demo's console in the user's browser, signed in."""

import os
import secrets
import sys
import threading
import webbrowser
from collections.abc import Callable


def console_opener() -> Callable[[str], None] | None:
    """Return a function that opens the console at the daemon's URL, or None if there is no screen.

    Call this before the daemon starts, since it may set the token that the daemon reads.
    """
    from twin.web.tokens import TOKEN_VARIABLE, operator_token

    has_screen = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if sys.platform == "linux" and not has_screen:
        return None  # A text browser would be chosen, and would take over the terminal.
    # Other users can read a browser's command line. So only a token that is made for this run is
    # passed to it, and never one that the user has set.
    fragment = ""
    if operator_token() is None:
        token = os.environ[TOKEN_VARIABLE] = secrets.token_urlsafe()
        fragment = f"#token={token}"

    def open_console(url: str) -> None:
        # This needs a thread, because some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=[f"{url}/{fragment}"], daemon=True).start()

    return open_console
