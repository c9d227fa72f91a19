"""Batches: many files, or all pairs of nodes, analyzed into one table.

`api` checks the arguments and finds the files. `runner` divides them into `tasks` and gives those
to a pool, on this machine (`pools`) or on Dask (`cluster`). Each task runs in a `worker` process,
where `solving` turns it into rows. Finished rows go to the `journal`, from which the `table` and
the `summary` can be made at any time.
"""
