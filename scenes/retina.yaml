description: A human retina (colour fundus photograph)
generator: photograph
name: retina
