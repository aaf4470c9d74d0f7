description: A brick wall (grey texture)
generator: photograph
name: brick
