"""Monte Carlo. It never imports the theory: their agreement is the evidence."""
