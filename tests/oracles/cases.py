"""Reference cases: one JSON object a line, in the vocabulary of job files. Each names its source."""

import json

from jaxruin.parameters import VOCABULARY


def read_cases(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def build(table):
    if not isinstance(table, dict):
        return [build(item) for item in table] if isinstance(table, list) else table
    key = "law" if "law" in table else "kind"
    fields = {name: build(value) for name, value in table.items() if name != key}
    return VOCABULARY[key][table.get(key, "model")](**fields)


def arguments_of(case):
    return case["args"] | ({"policy": build(case["policy"])} if "policy" in case else {})
