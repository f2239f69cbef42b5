"""The further simulations that check the table's rows: corners of tolerances, and repeats."""
