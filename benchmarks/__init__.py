"""Studies too long for the test suite. Run one as `python -m benchmarks.NAME`; see docs/methods/accuracy.md."""
