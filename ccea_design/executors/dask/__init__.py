"""Simulations on a Dask cluster: `client` is this end, `node` the other, and `transfer` carries files."""
