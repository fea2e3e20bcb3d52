"""The queue of jobs, their store, and the threads that hand them to workers."""
