description: The surface of the moon, of low contrast (grey photograph)
generator: photograph
name: moon
