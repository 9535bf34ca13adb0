"""The numbers, plots and claims behind `reproduce`."""
