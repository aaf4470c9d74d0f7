description: A cat's face, with fine fur (colour photograph)
generator: photograph
name: chelsea
