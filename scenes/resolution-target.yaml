description: Bar triplets, a Siemens star and steps of grey
generator: resolution_target
spokes: 24
