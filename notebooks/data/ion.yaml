# The solvated ion at the paper's precision: malasd sweep ion.yaml --out ion
system: solvated-ion
dt: [4e-5, 1e-4, 2e-4, 4e-4, 5e-4, 6e-4, 7e-4, 7.5e-4, 8e-4, 8.5e-4, 9e-4, 1e-3]
time: 3600
replicas: 64
max_lag: 20
seed: 2014
