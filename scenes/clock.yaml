description: A wall clock blurred by motion (grey photograph)
generator: photograph
name: clock
