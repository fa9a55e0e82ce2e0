"""Checks on many random sites that the twin makes every switch that is needed.

    python -m benchmarks.liveness [--sites 300] [--first 0] [--without-hand-back]

It runs the check in tests/twin/liveness.py on more sites than the tests have time for. Each site
goes through the same faults twice, once under the PLCs' own logic and once under the twin, and
the two runs are compared. The exit code is 1 if any site fails.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

from tests.twin.liveness import try_site
from twin.tick.control import hand_over


def remove_hand_back() -> None:
    """Stop the twin from handing links back, to show that the check can fail."""
    patch.object(hand_over, "review", lambda *_: None).start()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sites", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="Begin with this seed.")
    parser.add_argument(
        "--without-hand-back", action="store_true", help="Disable hand-back, to see the check fail."
    )
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.sites)
    seen, failed = Counter(), 0
    initializer = remove_hand_back if options.without_hand_back else None
    with ProcessPoolExecutor(initializer=initializer) as pool:
        for seed, outcome in zip(seeds, pool.map(try_site, seeds), strict=True):
            seen += outcome.seen
            failed += bool(outcome.failures)
            for failure in outcome.failures:
                print(f"seed {seed}: {failure}", flush=True)
    print(dict(seen.most_common()))
    print(f"{len(seeds) - failed} of {len(seeds)} sites hold")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
