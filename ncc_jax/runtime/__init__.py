"""The clock, threads, the compile cache, safe writes and resumable jobs."""
