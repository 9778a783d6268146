"""Word and phrase classes (Riccardi et al., Section 6; Justo and Torres 2011)."""
