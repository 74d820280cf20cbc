"""The grammar of one formula: from characters to tokens, and from tokens to a tree."""
