"""Results for people: a table on the terminal, a spreadsheet, a page. Nothing here starts a JAX backend."""
