"""Speed, measured beside R's actuar on the same work. Run with `make bench`."""
