"""What guides a search. A fault here can lose a proof, but cannot prove what is false."""
