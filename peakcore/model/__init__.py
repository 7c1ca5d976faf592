"""What is measured: the setup, the noise and the line shapes."""
