"""Reported errors held against true ones, over seeded random models. `make trust` runs every subject.

A subject is a module of this package with a list `AUDITS` of `harness.Audit`s.
"""
