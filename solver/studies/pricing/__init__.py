"""What the Expectations view shows: the samplers side by side, smiles and sweeps."""
