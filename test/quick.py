"""`pytest --quick` runs the cheapest tests first, and stops before a minute is over.

Every run notes each test's time in pytest's cache, so there is no list to keep. New and failing tests go first.
"""

import re
import time
from collections import Counter
from functools import cache

import pytest

KEY = "quick/seconds"
BUDGET = 35.0  # seconds, which leaves room for collecting, and for a test that takes longer than it did
WITH_PROCESSES = 10.0  # the guess for a test that was never timed and may start one


def pytest_addoption(parser):
    parser.addoption("--quick", nargs="?", const=BUDGET, type=float, metavar="SECONDS", help=__doc__.splitlines()[0])


def pytest_configure(config):
    if hasattr(config, "cache"):
        config.pluginmanager.register(Quick(config))


@cache
def starts_processes(path):
    return bool(re.search(r"\b(import|from) (subprocess|dds)\b", path.read_text()))


class Quick:
    def __init__(self, config):
        self.config, self.started, self.left_out = config, 0.0, []
        self.earlier, self.seconds, self.failed = config.cache.get(KEY, {}), Counter(), set()

    def expected(self, item):
        return self.earlier.get(
            item.nodeid, WITH_PROCESSES * ("graph" in item.fixturenames or starts_processes(item.path))
        )

    def pytest_collection_modifyitems(self, items):
        if self.config.option.quick is not None:
            self.started = time.monotonic()
            # Among equals the files take turns, so that a first run reaches them all.
            count, turns = Counter(), {}
            for item in items:
                count[item.path] = turns[item] = count[item.path] + 1
            items.sort(key=lambda item: (self.expected(item), turns[item]))

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item):
        budget = self.config.option.quick
        if budget is not None and (self.left_out or time.monotonic() - self.started + self.expected(item) > budget):
            self.left_out.append(item)
            self.config.hook.pytest_deselected(items=[item])
            return True
        return None

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid] += report.duration
        if report.failed:
            self.failed.add(report.nodeid)

    def pytest_sessionfinish(self):
        self.config.cache.set(KEY, self.earlier | dict(self.seconds) | dict.fromkeys(self.failed, 0.0))
