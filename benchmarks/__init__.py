"""Long trials and side-by-side timings. Run one as `python -m benchmarks.NAME`."""
