"""The paper's simulation study, its figures 1 to 6, beside our theory."""
