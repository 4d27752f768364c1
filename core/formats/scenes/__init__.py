"""What glTF and FBX share: a tree of nodes with keyed curves, as takes and back."""
