"""Make measurements of the arrays that binary files and containers hold."""
