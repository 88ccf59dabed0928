"""Running work on several cores, or in the background: threads, a pool of processes, and the worker."""
