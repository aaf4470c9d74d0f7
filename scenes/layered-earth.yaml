description: Folded and faulted layers (reflectivity)
generator: layered_earth
shape: [512, 256]
spacing: 16
folding: 0.04
faults: 2
