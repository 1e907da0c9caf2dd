"""Keeps what the slow functions of tests/plain gave, for as long as that folder is unchanged."""

import functools
import hashlib
import json
from pathlib import Path

import numpy as np

TESTS = Path(__file__).parent


class Store:
    """Outcomes by call. They hold only for the Python files in `sources` that made them."""

    def __init__(self, path, sources):
        self.path = path
        files = sorted(sources.rglob("*.py"))
        texts = [(file.relative_to(sources).as_posix(), file.read_text("utf-8")) for file in files]
        self.digest = hashlib.sha256(json.dumps(texts).encode()).hexdigest()
        content = json.loads(path.read_text()) if path.exists() else {}
        self.known = content if content.pop("sources", None) == self.digest else {}
        self.used = {}

    def remember(self, *refusals):
        """A decorator. Sequences come back as tuples, and `refusals` are raised again.

        An object among the arguments is known by its class and its attribute `inputs`.
        """
        errors = {error.__name__: error for error in refusals}

        def decorate(function):
            def compute(*args, **options):
                try:
                    return {"value": json.loads(_text(function(*args, **options)))}
                except refusals as error:
                    return {"error": type(error).__name__, "message": str(error)}

            @functools.wraps(function)
            def recall(*args, **options):
                call = function.__qualname__ + _text([*args, options]).replace('"', "'")
                outcome = self.known.get(call) or self.used.get(call) or compute(*args, **options)
                self.used[call] = outcome
                if "error" in outcome:
                    raise errors[outcome["error"]](outcome["message"])
                return _tuples(outcome["value"])

            return recall

        return decorate

    def write(self):
        """Replaces the file by the calls that were made, one to a line."""
        entries = [("sources", self.digest), *sorted(self.used.items())]
        lines = (f"{json.dumps(call)}: {json.dumps(outcome)}" for call, outcome in entries)
        self.path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _text(value):
    def simple(x):
        return (
            x.tolist() if isinstance(x, np.ndarray | np.generic) else {type(x).__name__: x.inputs}
        )

    return json.dumps(value, default=simple, sort_keys=True)


def _tuples(value):
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


REFERENCES = Store(TESTS / "data/plain.json", TESTS / "plain")
