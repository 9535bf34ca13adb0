"""States, kernels and operators in the Fock basis."""
