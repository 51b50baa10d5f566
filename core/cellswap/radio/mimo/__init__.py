"""What the models of channel matrices share: beams, and small matrices across lanes."""
