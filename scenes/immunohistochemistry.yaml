description: Stained glands of the colon (colour micrograph)
generator: photograph
name: immunohistochemistry
