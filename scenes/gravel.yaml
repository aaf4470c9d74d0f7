description: Gravel (grey texture)
generator: photograph
name: gravel
