"""The two engines that run a job in time."""
