"""Solve a few pilot paths on finer and finer grids, and choose by what they show."""
