# The cosine at the paper's precision: malasd sweep cosine.yaml --out cosine
system: cosine
dt: [5e-4, 1e-3, 1.5e-3, 2e-3, 2.5e-3, 3e-3, 4e-3, 5e-3, 6e-3, 7e-3, 8e-3, 1e-2]
time: 2e5
replicas: 64
max_lag: 20
seed: 2014
