"""Solving a job: chunks of its grid through compiled programs."""
