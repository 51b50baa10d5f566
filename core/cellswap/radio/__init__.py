"""The radio model: beams, interference and rates, behind one `Scorer` of associations."""
