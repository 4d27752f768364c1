"""Training the whole-body model, on the shots that `training.filming` made."""
