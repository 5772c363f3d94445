"""From a link file to a prediction. `registry` names the models."""
