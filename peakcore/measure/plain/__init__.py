"""The short way through a small frame that holds one Gaussian in even, white noise, and no more."""
