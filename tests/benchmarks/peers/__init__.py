"""The reference job in each tool. `prepare(job, **setting)` returns a function that runs it and gives x."""
