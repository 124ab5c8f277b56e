def self_diffusion(*a,**k): raise ValueError
