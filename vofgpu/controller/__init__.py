"""One time loop for both solvers: the choice of solver, step sizes, output times, checkpoints and signals."""
