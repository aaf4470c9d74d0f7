description: A bed that thins to nothing, to show vertical resolution (reflectivity)
generator: wedge
shape: [256, 128]
thickness: 0.15
