"""One time step: simulate it, choose the lags at which to read it, and estimate D or another integral."""
