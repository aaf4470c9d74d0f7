"""From a measurement to a result: the choice of prior and weight, and scores."""
