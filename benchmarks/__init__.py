"""Studies too long for the tests. Run one as `python -m benchmarks.NAME`; see docs/methods/accuracy.md."""
