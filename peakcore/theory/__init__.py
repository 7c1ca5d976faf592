"""Theory. It never imports the simulation: their agreement is the evidence."""
