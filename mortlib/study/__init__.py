"""Parameters, the run folder, and the runner that executes the notebooks."""
