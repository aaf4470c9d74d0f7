description: A cup of coffee on a wooden table (colour photograph)
generator: photograph
name: coffee
