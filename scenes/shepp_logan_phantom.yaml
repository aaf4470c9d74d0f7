description: scikit-image's 400×400 picture of the Shepp-Logan phantom
generator: photograph
name: shepp_logan_phantom
