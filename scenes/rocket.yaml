description: A rocket on its launch pad (colour photograph)
generator: photograph
name: rocket
