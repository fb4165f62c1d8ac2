"""Sending a job's shards to Slurm. Nothing here starts a JAX backend, since it runs on login nodes."""
