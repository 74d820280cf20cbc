"""One file for each method. `solver.stepping.methods` gives them their names."""
