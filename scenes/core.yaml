description: One trace with a few sharp reflectors (reflectivity)
generator: core
shape: [512]
spacing: 40
