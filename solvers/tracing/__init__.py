"""Loops, batches and derivatives in the forms that JAX compiles well."""
