description: Greek coins on a dark ground (grey photograph)
generator: photograph
name: coins
