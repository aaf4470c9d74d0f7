description: A portrait of the astronaut Eileen Collins (colour photograph)
generator: photograph
name: astronaut
