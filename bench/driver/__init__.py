"""Plans the benchmarks, runs their programs and reports. Started by bench/run."""
