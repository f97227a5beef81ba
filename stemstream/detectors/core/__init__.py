"""What every method is built from: ring buffer, guard, kernels, noise, peak heights, FDR rule, bank."""
