description: Grass (grey texture)
generator: photograph
name: grass
