"""A sweep as chunks of rays: run on threads or Dask, written whole, resumed and merged."""
